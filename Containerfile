# The daemon with its viewer, and the CLI: see "In a container" in docs/operating/running.md.

ARG BASE=debian:13-slim

FROM $BASE AS build
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends make
COPY . /karst
RUN make -C /karst deb && mkdir /package && mv /karst/build/karst_*.deb /package

FROM $BASE
# With no Vulkan driver the daemon makes the same meshes on the CPU. To give it a GPU, build with
# EXTRA_PACKAGES=mesa-vulkan-drivers.
ARG EXTRA_PACKAGES=
RUN --mount=type=bind,from=build,source=/package,target=/package \
    apt-get update -qq && \
    apt-get install -y -qq --no-install-recommends /package/*.deb $EXTRA_PACKAGES && \
    rm -rf /var/lib/apt/lists/* /var/cache/apt && \
    useradd --uid 7340 --user-group --home-dir /data --shell /usr/sbin/nologin karst && \
    install -d -m 700 -o karst -g karst /data

USER 7340:7340
WORKDIR /data
VOLUME /data
ENV KARST_DATA=/data KARST_LISTEN=0.0.0.0:7340
EXPOSE 7340
ENTRYPOINT ["karstd"]

#!/bin/sh
# make-deb.sh STAGE VERSION FOLDER: packs a tree made by `make install` as a .deb in FOLDER.
set -eu
umask 022
stage=$(realpath "$1")
version=$2
folder=$3
templates=configs/packaging/debian
architecture=$(dpkg --print-architecture)

strip --strip-unneeded "$stage"/usr/bin/*
find "$stage/usr/lib" -type f -name '*.so.*' -exec strip --strip-unneeded {} +
gzip -9n "$stage"/usr/share/man/man1/*.1
mv "$stage/usr/share/doc/karst/LICENSE" "$stage/usr/share/doc/karst/copyright"

# dpkg-shlibdeps insists on running beside a debian/control.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/debian"
touch "$scratch/debian/control"
depends=$(cd "$scratch" && dpkg-shlibdeps --warnings=0 -O "$stage"/usr/bin/*)

mkdir "$stage/DEBIAN"
install -m 644 $templates/conffiles $templates/triggers "$stage/DEBIAN"
for script in postinst prerm postrm; do
    install $templates/$script.sh "$stage/DEBIAN/$script"
done
echo "libkarst 1 karst (>= $version)" >"$stage/DEBIAN/shlibs"
sed -e "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/" \
    -e "s/@MAINTAINER@/${DEBFULLNAME:-Local build} <${DEBEMAIL:-root@localhost}>/" \
    -e "s/@SIZE@/$(du -sk "$stage" | cut -f 1)/; s/@DEPENDS@/${depends#*=}/" \
    $templates/control >"$stage/DEBIAN/control"
dpkg-deb --root-owner-group -Zxz -z1 --build "$stage" "$folder/karst_${version}_$architecture.deb"

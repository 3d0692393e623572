# The benchmarks. tests/bench/NAME_bench.c is a program, and NAME_bench.py a script; each prints
# its rows as JSON Lines. A peer, NAME_peer.c or .cpp, is built for this very processor.

BENCH_PACKAGES += g++ python3 python3-numpy python3-pytest libopenvdb-dev libtbb-dev libboost-dev \
	libbullet-dev libstb-dev wrk $(CLUSTER_PACKAGES) $(WASM_PACKAGES) $(NODE_PACKAGES)
BENCH_TARGETS += bench-all

BENCH_NAMES := $(patsubst tests/bench/%_bench.c,%,$(wildcard tests/bench/*_bench.c))
BENCH_SCRIPTS := $(wildcard tests/bench/*_bench.py)
BENCH_CHOSEN = $(if $(ONLY),$(foreach name,$(ONLY),$(filter %/$(name) %/$(name)_bench.py,$(1))),$(1))
BENCH_PROGRAMS = $(call BENCH_CHOSEN,$(BENCH_NAMES:%=$(BUILD)/bench/%))
PEER_FLAGS := -O3 -march=native -I.

$(OBJ)/tests/bench/%_peer.o: tests/bench/%_peer.c
	@mkdir -p $(@D)
	$(CC) $(PEER_FLAGS) -MMD -MP -c $< -o $@

$(OBJ)/tests/bench/%_peer.o: tests/bench/%_peer.cpp
	@mkdir -p $(@D)
	$(CXX) -std=c++17 $(PEER_FLAGS) -MMD -MP -c $< -o $@

peer_object = $(patsubst %,$(OBJ)/%.o,$(basename $(wildcard tests/bench/$(1)_peer.c*)))
$(OBJ)/tests/bench/collisions_peer.o: PEER_FLAGS += $(shell pkg-config --cflags bullet)
bench_libs_collisions := -lBulletCollision -lLinearMath -lstdc++
bench_libs_terrain := -lopenvdb -ltbb -lstdc++

.SECONDEXPANSION:
$(BENCH_NAMES:%=$(BUILD)/bench/%): $(BUILD)/bench/%: $(OBJ)/tests/bench/%_bench.o \
		$$(call peer_object,$$*) $(OBJ)/tests/bench/bench.o $(CORE_OBJECTS) $(UNIT_OBJECTS)
	$(call link,$(bench_libs_$*) $(UNIT_LIBS) $(CORE_LIBS))

$(BUILD)/bench/soundness: $(OBJ)/tests/support/faults.o

$(BUILD)/crowd: $(OBJ)/tests/bench/crowd.o $(LIBRARY_OBJECTS)
	$(call link,$(LIBRARY_LIBS))

bench-all: $(BUILD)/crowd

.PHONY: bench-all
bench-all:
	@$(MAKE) -j$(JOBS) all $(BENCH_PROGRAMS) $(BUILD)/golden-pack $(BUILD)/golden-replay \
		$(BUILD)/player build/wasm/include/xxhash.h
	@$(WASM_MAKE) -j$(JOBS) --silent build/wasm/golden-replay.wasm
	@$(PYTHON) -m tests.bench.report --json $(BUILD)/bench.json \
		$(BENCH_PROGRAMS) $(call BENCH_CHOSEN,$(BENCH_SCRIPTS))

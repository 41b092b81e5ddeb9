# Builds the C library with the checks in this folder, and runs them. See docs/development.md.
#
#     make -j2 -C tests/native [plain | address | thread | aarch64 | huge] [CC=clang]

CSRC := ../../csrc
BUILDS := plain address thread aarch64

.PHONY: $(BUILDS) huge run
$(BUILDS):
	@$(MAKE) --no-print-directory run BUILD=$@
huge:
	@$(MAKE) --no-print-directory run BUILD=plain CHECKS=huge

# The plain build is optimised as in setup.py.
OPTIMISE := -O3
OPTIMISE_KERNELS := -O2
ifeq ($(BUILD),address)
  SANITIZE := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
  # The same checks, as calls: gcc is slow to compile thousands of them inline.
  ifeq ($(CC),gcc)
    SANITIZE += --param asan-instrumentation-with-call-threshold=0
  endif
else ifeq ($(BUILD),thread)
  SANITIZE := -fsanitize=thread
  # The others run on one thread.
  CHECKS := threads callers cancel refine
  # Older ThreadSanitizers cannot start under the address randomisation of newer kernels.
  RUNNER := $(shell setarch -R true 2>/dev/null && echo setarch -R)
else ifeq ($(BUILD),aarch64)
  override CC := aarch64-linux-gnu-gcc
  RUNNER := qemu-aarch64 -L /usr/aarch64-linux-gnu
endif
ifdef SANITIZE
  OPTIMISE := -Og -g1
  OPTIMISE_KERNELS := $(OPTIMISE)
endif

OUT := ../../build/native/$(BUILD)-$(notdir $(lastword $(CC)))
FLAGS := -std=gnu11 -Wall -Wextra -Werror -fno-math-errno -pthread -I$(CSRC) $(SANITIZE)

TIERS := baseline
ifneq ($(filter x86_64-%,$(shell $(CC) -dumpmachine)),)
  TIERS += avx2 avx512
  FLAGS += -DTV_X86_TIERS
endif
baseline := -DTV_VECTOR_BYTES=16
avx2 := -DTV_VECTOR_BYTES=32 -mavx2 -mfma
avx512 := -DTV_VECTOR_BYTES=64 -mavx512f -mavx512dq -mavx512bw -mavx512vl

KERNELS := $(wildcard $(CSRC)/simd/*.c)
SCALAR := $(filter-out $(KERNELS),$(shell find $(CSRC) -name '*.c'))
OBJECTS := $(patsubst %.c,$(OUT)/checks/%.o,$(wildcard *.c)) $(SCALAR:$(CSRC)/%.c=$(OUT)/%.o)

define variant
OBJECTS += $(KERNELS:$(CSRC)/simd/%.c=$(OUT)/$1_$2/%.o)
$(OUT)/$1_$2/%.o: $(CSRC)/simd/%.c Makefile
	@mkdir -p $$(@D)
	@$(CC) $(FLAGS) $(OPTIMISE_KERNELS) -ffp-contract=off $($1) -DTV_TIER=$1 -DTV_BITS=$2 \
		-MMD -MP -c $$< -o $$@
endef
$(foreach tier,$(TIERS),$(foreach bits,32 64,$(eval $(call variant,$(tier),$(bits)))))

$(OUT)/%.o: $(CSRC)/%.c Makefile
	@mkdir -p $(@D)
	@$(CC) $(FLAGS) $(OPTIMISE) -MMD -MP -c $< -o $@

$(OUT)/checks/%.o: %.c Makefile
	@mkdir -p $(@D)
	@$(CC) $(FLAGS) -O1 -g1 -MMD -MP -c $< -o $@

$(OUT)/check: $(OBJECTS)
	@$(CC) $(FLAGS) $^ -lm -o $@

run: $(OUT)/check
	@$(RUNNER) $< $(CHECKS)

-include $(OBJECTS:.o=.d)

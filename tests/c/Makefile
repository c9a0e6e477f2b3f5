# Check csrc/ against plain loops: `make -C tests/c`, or name one of the variants.
VARIANTS := sanitized plain wide clang aarch64
BUILD ?= ../../build/c

# Forced inlining makes hundreds of copies of the sweep's loop, and sanitizing them takes minutes.
# Without it GCC cannot see that the loop reads only the rows that it has bound.
NO_FORCED_INLINING := -Dalways_inline=unused -Wno-maybe-uninitialized
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

sanitized.cc := gcc -O1 -g1 $(NO_FORCED_INLINING) $(SANITIZERS)
# What MSVC gets: a struct for a vector, and no 128-bit integers.
plain.cc := gcc -O1 $(NO_FORCED_INLINING) -DDC_PLAIN_C -U__SIZEOF_INT128__
# Eight lanes, as a wider path would have, so that no loop comes to assume two or four.
wide.cc := gcc -O1 $(NO_FORCED_INLINING) -DDC_BASELINE_LANES=8 -DDC_WIDEST=8 -Wno-psabi
clang.cc := clang -O2
aarch64.cc := aarch64-linux-gnu-gcc -O2 -static
aarch64.run := qemu-aarch64

FLAGS := -std=c11 -Wall -Wextra -Wpedantic -Wvla -Werror -I../../csrc -MMD -MP
OBJECTS := $(notdir $(patsubst %.c,%.o,$(wildcard ../../csrc/*.c *.c)))
vpath %.c ../../csrc

.PHONY: all clang-cl $(VARIANTS)
all: $(VARIANTS) clang-cl

# Clang posing as MSVC, as far as its code generation, which is where intrinsics are refused.
# The host's C library stands in for that of Windows. Strict and read first, it spares int64_t.
CLANG_CL := clang --driver-mode=cl --target=x86_64-pc-windows-msvc /std:c11 /W3 /WX /c \
	/clang:-ffreestanding -Xclang -emit-llvm-only -Xclang -disable-llvm-passes \
	-imsvc/usr/include -imsvc/usr/include/$(shell gcc -print-multiarch) -D__STRICT_ANSI__ /FImath.h

clang-cl:
	@for file in ../../csrc/*.c; do $(CLANG_CL) -- $$file || exit; done
	@echo 'int main(void) { return dc_has_avx2(); }' | $(CLANG_CL) /FI../../csrc/platform.h /Tc-
	@echo 'clang-cl: compiled'

define rules
$(1): $(BUILD)/$(1)/driver
	@printf '$(1): ' && $($(1).run) $$<

$(BUILD)/$(1)/driver: $(addprefix $(BUILD)/$(1)/,$(OBJECTS))
	@$($(1).cc) $$^ -lm -o $$@

$(BUILD)/$(1)/%.o: %.c Makefile
	@mkdir -p $$(@D)
	@$($(1).cc) $(FLAGS) -c $$< -o $$@
endef

$(foreach variant,$(VARIANTS),$(eval $(call rules,$(variant))))
-include $(wildcard $(BUILD)/*/*.d)

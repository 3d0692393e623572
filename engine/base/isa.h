/* Instruction sets, and how a kernel is built for each and chosen at run time.
 *
 * A file named *_kernel.c is compiled once per set. It defines one exported object, a function or
 * a table of them, named KARST_KERNEL(name), and works at KARST_VECTOR_BYTES. Its header says
 * KARST_KERNEL_DECLARE(type, name), and callers take KARST_KERNEL_FOR(isa, name), a pointer to it.
 * Every build of a kernel gives the same bits. */
#pragma once

typedef enum karst_isa {
    KARST_ISA_BASE, /* 128 bits: SSE2, NEON or WebAssembly SIMD */
    KARST_ISA_AVX2,
    KARST_ISA_AVX512,
} karst_isa;

/* The widest set that this processor runs. It runs the narrower ones too. */
karst_isa karst_isa_best(void);

const char *karst_isa_name(karst_isa isa);

#if defined(__AVX512F__)
#define KARST_VECTOR_BYTES 64
#elif defined(__AVX2__)
#define KARST_VECTOR_BYTES 32
#else
#define KARST_VECTOR_BYTES 16
#endif

#define KARST_JOIN_(name, suffix) name##_##suffix
#define KARST_JOIN(name, suffix) KARST_JOIN_(name, suffix)
#define KARST_KERNEL(name) KARST_JOIN(name, KARST_KERNEL_ISA)

#ifdef __x86_64__
#define KARST_KERNEL_DECLARE(type, name) extern type name##_base, name##_avx2, name##_avx512
#define KARST_KERNEL_FOR(isa, name)             \
    ((isa) == KARST_ISA_AVX512 ? &name##_avx512 \
     : (isa) == KARST_ISA_AVX2 ? &name##_avx2   \
                               : &name##_base)
#else
#define KARST_KERNEL_DECLARE(type, name) extern type name##_base
#define KARST_KERNEL_FOR(isa, name) ((void)(isa), &name##_base)
#endif

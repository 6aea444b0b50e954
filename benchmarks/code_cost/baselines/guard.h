/* The range test that generated code uses: one comparison of the bit pattern. */
#define RETURN_IF_OUTSIDE(t, end_bits, below, above) \
    union { float value; uint32_t bits; } pun = { t }; \
    if (__builtin_expect(pun.bits >= end_bits, 0)) return pun.bits <= 0x7F800000u ? above : below


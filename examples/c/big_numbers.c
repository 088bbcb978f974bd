/* A long factorial, and Miller and Rabin's test with 128-bit products. */
#include "common.h"

enum { LIMBS = 400, BASE = 1000000000 };

typedef struct { int length; uint32_t limbs[LIMBS]; } Number;

static void scale(Number *n, uint32_t factor) {
    uint64_t carry = 0;
    for (int i = 0; i < n->length; i++) {
        carry += (uint64_t)n->limbs[i] * factor;
        n->limbs[i] = carry % BASE;
        carry /= BASE;
    }
    if (carry) n->limbs[n->length++] = carry;
}

static int digit_sum(const Number *n) {
    int sum = 0;
    for (int i = 0; i < n->length; i++)
        for (uint32_t limb = n->limbs[i]; limb; limb /= 10) sum += limb % 10;
    return sum;
}

/* Montgomery's product, which needs no division. */
static uint64_t times(uint64_t a, uint64_t b, uint64_t modulus, uint64_t inverse) {
    unsigned __int128 product = (unsigned __int128)a * b;
    uint64_t high = product >> 64, taken = (unsigned __int128)((uint64_t)product * inverse) * modulus >> 64;
    return high < taken ? high - taken + modulus : high - taken;
}

static int is_probable_prime(uint64_t n) {
    uint64_t inverse = n, one = -n % n, odd = n - 1, result = one;
    int twos = __builtin_ctzll(odd);
    for (int i = 0; i < 5; i++) inverse *= 2 - n * inverse;
    odd >>= twos;
    for (uint64_t power = one * 2 % n; odd; odd >>= 1, power = times(power, power, n, inverse))
        if (odd & 1) result = times(result, power, n, inverse);
    if (result == one) return 1;
    for (; twos; twos--, result = times(result, result, n, inverse))
        if (result == n - one) return 1;
    return 0;
}

int main(int argc, char **argv) {
    static Number factorial;
    long digits = 0, primes = 0;
    uint64_t candidate = (1ull << 61) + 1;
    for (int round = repeats(argc, argv); round > 0; round--) {
        factorial.length = factorial.limbs[0] = 1;
        for (uint32_t factor = 2, last = 600 + next_random() % 8; factor <= last; factor++) scale(&factorial, factor);
        digits += digit_sum(&factorial);
        for (int i = 0; i < 40; i++, candidate += 2) primes += is_probable_prime(candidate);
    }
    printf("digit sum %ld, %ld primes\n", digits, primes);
    return 0;
}

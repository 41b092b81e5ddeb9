/* The DCT-II of 8 or 16 vectors, lane by lane, and its transpose. Both are sqrt(n) times the
 * orthonormal one. With n a constant they unroll into straight code. */
#ifndef TV_DCT_H
#define TV_DCT_H

#include "simd/vector.h"

enum {
    LONGEST_DCT = 16
};

/* sqrt(2) cos(pi (2 i + 1) k / 2 n): sample i of basis function k > 0. */
INLINE vec basis(int n, int k, int i) {
    static const float QUARTER_WAVE[] = {1.000000000f,
                                         0.995184727f,
                                         0.980785280f,
                                         0.956940336f,
                                         0.923879533f,
                                         0.881921264f,
                                         0.831469612f,
                                         0.773010453f,
                                         0.707106781f,
                                         0.634393284f,
                                         0.555570233f,
                                         0.471396737f,
                                         0.382683432f,
                                         0.290284677f,
                                         0.195090322f,
                                         0.098017140f,
                                         0};
    const int turn = (2 * i + 1) * k * (LONGEST_DCT / n) % 64, half = turn > 32 ? 64 - turn : turn;
    return splat(1.414213562f * (half > 16 ? -QUARTER_WAVE[32 - half] : QUARTER_WAVE[half]));
}

/* The odd frequencies of the first m samples depend only on their differences about the middle.
 * The sums are left in the first m / 2, whose own frequencies are the even ones. */
INLINE void fold(int n, int m, vec *samples, vec *spectrum) {
    if (m > n)
        return;
    vec odd[LONGEST_DCT / 2];
    UNROLLED for (int i = 0; i < m / 2; i++) {
        odd[i] = samples[i] - samples[m - 1 - i];
        samples[i] += samples[m - 1 - i];
    }
    UNROLLED for (int k = 1; k < m; k += 2) {
        vec sum = m == 2 ? odd[0] : basis(m, k, 0) * odd[0];
        UNROLLED for (int i = 1; i < m / 2; i++) {
            sum = madd(basis(m, k, i), odd[i], sum);
        }
        spectrum[k * (n / m)] = sum;
    }
}

INLINE void unfold(int n, int m, const vec *spectrum, vec *samples) {
    if (m > n)
        return;
    UNROLLED for (int i = 0; i < m / 2; i++) {
        vec odd = m == 2 ? spectrum[n / m] : basis(m, 1, i) * spectrum[n / m];
        UNROLLED for (int k = 3; k < m; k += 2) {
            odd = madd(basis(m, k, i), spectrum[k * (n / m)], odd);
        }
        samples[m - 1 - i] = samples[i] - odd;
        samples[i] += odd;
    }
}

/* Overwrites the samples. */
INLINE void dct(int n, vec *samples, vec *spectrum) {
    fold(n, 16, samples, spectrum);
    fold(n, 8, samples, spectrum);
    fold(n, 4, samples, spectrum);
    fold(n, 2, samples, spectrum);
    spectrum[0] = samples[0];
}

INLINE void transposed_dct(int n, const vec *spectrum, vec *samples) {
    samples[0] = spectrum[0];
    unfold(n, 2, spectrum, samples);
    unfold(n, 4, spectrum, samples);
    unfold(n, 8, spectrum, samples);
    unfold(n, 16, spectrum, samples);
}

#endif

/* Between the integers that files store and the planes of floats that are solved. The conventions
 * are those of tv.h, which comes first. */
#ifndef TV_SAMPLES_H
#define TV_SAMPLES_H

#include "tv.h"

/* One channel, or three that are red, green and blue, whose planes are then the opponents. All
 * have one shape. Strides are in bytes. */
typedef struct {
    int rank, channels;
    size_t shape[TV_MAX_RANK];
    bool wide; /* the samples are uint16_t, and not uint8_t */
    void *samples[3];
    ptrdiff_t sample_strides[TV_MAX_RANK];
    void *planes[3]; /* floats, contiguous along the last axis */
    ptrdiff_t plane_strides[TV_MAX_RANK];
    float scale;     /* a sample of this size is 1 in a plane */
    float low, high; /* whole numbers within the type, at which stored samples saturate */
} tv_coding;

void tv_split_samples(const tv_coding *coding, tv_isa isa, int threads);

/* Rounds halves to even. */
void tv_merge_samples(const tv_coding *coding, tv_isa isa, int threads);

/* Undoes PNG's filters. `from` has rows of a filter's code and `width` bytes, and `to` receives
 * the bytes. `above` is the finished row before the first, and `pixel` the 1 to 8 bytes of a pixel,
 * which divide `width`. Returns TV_INVALID for an unknown code. */
tv_status tv_unfilter_rows(const void *from, const void *above, void *to, size_t rows, size_t width,
                           size_t pixel);

#endif

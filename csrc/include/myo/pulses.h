/* Find stimulation pulses in raw counts, and bridge the few samples that each one clips.
 *
 * A pulse shows as a sharp bend on many channels at once. What follows it, the M-wave above all,
 * stays in the signal for later stages to cancel. Without pulses, rows pass unchanged. */
#ifndef MYO_PULSES_H
#define MYO_PULSES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Also the first bytes of the bundle's section, little-endian. */
typedef struct myo_finder_config {
    uint32_t threshold;      /* the least second difference of a pulse, in counts; 1 to 2^22 */
    uint32_t quorum;         /* on this many channels at once; from 1 */
    uint32_t bridge_samples; /* bridged from each pulse on; 1 to 2048 */
    uint32_t wave_samples;   /* the longest M-wave; up to 2048 */
} myo_finder_config;

typedef enum myo_row_kind {
    MYO_ROW_CLEAN = 0,
    MYO_ROW_BRIDGED,
    MYO_ROW_PULSE /* the first bridged row of a pulse */
} myo_row_kind;

typedef struct myo_finder myo_finder;

/* Returns true if n_channels is 512 or less, the fields are within the bounds above, and the quorum
 * is at most n_channels. The functions below take only a configuration that passes. */
bool myo_finder_valid(const myo_finder_config *config, uint32_t n_channels);

/* Returns the bytes of a finder, which must be aligned to 8. */
size_t myo_finder_size(uint32_t n_channels);

/* Call before the first row, and after a gap in the stream. */
void myo_finder_reset(myo_finder *finder, uint32_t n_channels);

/* A pulse is known to be on its way: take a weaker bend for one, for the next n_samples. */
void myo_finder_expect(myo_finder *finder, uint32_t n_samples);

/* Takes one sample of every channel, within [-2^23, 2^23), and returns what it is. Unless it is
 * clean, it is replaced by the last clean one. */
myo_row_kind myo_finder_step(const myo_finder_config *config, myo_finder *finder, int32_t *row,
                             uint32_t n_channels);

/* Writes the row that lies part / whole of the way from the last clean row before a bridge to the
 * latest one taken. Once a clean row has ended the bridge, such rows cross it without a step.
 * part <= whole, and whole is 1 to 127. */
void myo_finder_cross(const myo_finder *finder, uint32_t part, uint32_t whole, int32_t *row,
                      uint32_t n_channels);

#ifdef __cplusplus
}
#endif
#endif

/* From an amplifier's counts to discharges, features and decoded intent, in the caller's memory.
 * The results are the same to the bit for any block size and on every processor. */
#ifndef MYO_PIPELINE_H
#define MYO_PIPELINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "myo/bundle.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MYO_KEPT_ROUNDS 64u

#define MYO_CHANNEL_FLAT 1u /* or dead: far quieter than it can be */
#define MYO_CHANNEL_SATURATED 2u
#define MYO_CHANNEL_NOISY 4u /* or humming: far from what the other channels predict */
#define MYO_CHANNEL_SHORTED 8u

/* What became of a window. All but the first give the outputs of rest, which are 0. */
typedef enum myo_window_state {
    MYO_WINDOW_DECODED = 0,
    MYO_WINDOW_QUIET,   /* no more EMG than at rest in training, or than pulses evoke */
    MYO_WINDOW_STARVED, /* nearly all of it was lost or blanked, or a gap has spoilt it */
    /* Withheld, since it is not like the training signal, by likely cause: */
    MYO_WINDOW_MUSCLE, /* EMG from elsewhere, which is no interference; see myo_vouch */
    MYO_WINDOW_REFERENCE,
    MYO_WINDOW_MAINS,
    MYO_WINDOW_MOTION,
    MYO_WINDOW_GAIN,
    MYO_WINDOW_ELECTRODES /* more have failed than can be repaired */
} myo_window_state;

/* A window's state, and the measures behind it. Those are 0 unless the bundle checks electrodes. */
typedef struct myo_window_check {
    int16_t state; /* a myo_window_state */
    /* Each is the log2 of a root mean square, in Q8: */
    int16_t level;    /* of the filtered signal */
    int16_t spread;   /* of what is left without its two strongest spatial patterns */
    int16_t slope;    /* of its change over one stride, less the level */
    int16_t surprise; /* of what its channels cannot predict of each other */
    /* Shares, in Q8: */
    int16_t common;   /* of the energy that is the same on all channels */
    int16_t periodic; /* of the channels' mean that repeats the one of 100 ms before */
    int16_t pulsed;   /* 1 if any of it was measured in rounds of stimulation, else 0 */
    int16_t margin;   /* log2 in Q8 of the energy between M-waves, over what they account for */
} myo_window_check;

typedef struct myo_pipeline myo_pipeline;

/* All zeros is the default. */
typedef struct myo_options {
    const char *kernel;     /* one of myo_kernel_name; NULL takes the fastest */
    int32_t full_scale;     /* the count at which the amplifier saturates; 0 takes the bundle's */
    bool frozen_thresholds; /* keep the trained centroids instead of tracking them */
} myo_options;

typedef struct myo_spike {
    int64_t unit;
    int64_t sample; /* of the source's peak, counted from the last reset */
} myo_spike;

/* Where one call puts its results. The caller sets the pointers and the room; the call sets the
 * counts. Whatever is NULL is not stored. */
typedef struct myo_results {
    myo_spike *spikes; /* in order of time */
    size_t spike_room;
    size_t n_spikes;
    int64_t *window_ends; /* the last sample of each feature window */
    int16_t *features;    /* windows x n_features: counts in Q4, then log2 RMS in Q8 */
    int32_t *outputs;     /* windows x n_outputs: Q15 of full scale from rest, or a class */
    size_t window_room;
    size_t n_windows;
    int32_t *filtered; /* samples x n_channels, with the bundle's gain_shift fractional bits */
    int32_t *sources;  /* samples x n_units */
} myo_results;

/* Returns the name of a kernel that runs on this processor, fastest first; NULL past the last,
 * which is "scalar". */
const char *myo_kernel_name(size_t index);

/* For benchmarks: run a kernel's multiply-add on registers alone, which is the processor's peak.
 * Returns the number of multiply-adds, or 0 if the kernel has no such loop. */
uint64_t myo_kernel_burst(const char *kernel, uint32_t rounds);

/* Returns the bytes of working memory for `bundle`, at any alignment. */
size_t myo_pipeline_size(const myo_bundle *bundle);

/* Lay a pipeline out in `memory`. The bundle's bytes must outlive it; the view need not. `options`
 * may be NULL. One pipeline serves one thread at a time, and there is nothing to free.
 *
 * Returns MYO_OK; MYO_ERROR_KERNEL if the named kernel does not run here; or MYO_ERROR_MEMORY if
 * `memory` is NULL or under myo_pipeline_size. After an error *pipeline is NULL. */
myo_status myo_pipeline_init(myo_pipeline **pipeline, void *memory, size_t size,
                             const myo_bundle *bundle, const myo_options *options);

/* Forget everything seen, and count samples from 0 again. */
void myo_pipeline_reset(myo_pipeline *pipeline);

/* Return the spike_room and the window_room that a call with n_samples needs. */
size_t myo_max_spikes(const myo_pipeline *pipeline, size_t n_samples);
size_t myo_max_windows(const myo_pipeline *pipeline, size_t n_samples);

/* Take n_samples x n_channels counts. Values beyond 24 bits saturate. Returns MYO_OK, or
 * MYO_ERROR_ROOM with nothing taken if an array of `results` or of myo_keep_checks has less room
 * than the two calls above ask for.
 *
 * With a PULS section, the samples that a pulse clips wait for the first one after them, 64 at
 * most. What ends among them may so come with the next call, and `filtered` and `sources` then
 * repeat the row before. */
myo_status myo_process_i16(myo_pipeline *pipeline, const int16_t *counts, size_t n_samples,
                           myo_results *results);
myo_status myo_process_i32(myo_pipeline *pipeline, const int32_t *counts, size_t n_samples,
                           myo_results *results);

/* From now on each call above also stores a check for each of its windows, at the start of
 * `checks`, which has `room` entries and must outlive its use. NULL ends that. */
void myo_keep_checks(myo_pipeline *pipeline, myo_window_check *checks, size_t room);

/* Between blocks, give one bank other separation filters, such as ones solved for the live signal.
 * `filters` has the layout and the alignment of the bank's own, and must stay as it is until it is
 * replaced. Each unit's source is doubled `shifts[unit]` times, with saturation, so that weights
 * that had to be halved keep their thresholds. NULL `filters` brings back the trained ones, as a
 * reset does. Returns MYO_ERROR_BANK for no such bank, or MYO_ERROR_WEIGHTS if a sum could overflow
 * or a shift is over MYO_MAX_SOURCE_SHIFT; nothing is then changed. */
myo_status myo_set_filters(myo_pipeline *pipeline, uint32_t bank, const int16_t *filters,
                           const uint8_t *shifts);

/* Call with each update of the filters. `clear` says that the bundle's units are discharging, and
 * stand out as their own. After two calls in a row with another muscle's EMG in the signal, the
 * guard passes such EMG, up to 1.7 times as strong, until a call with `clear` false or for a
 * second, whichever is sooner. Lost samples count towards that second. */
void myo_vouch(myo_pipeline *pipeline, bool clear);

/* Between blocks, tell of a round of stimulation pulses that should show within a few milliseconds
 * of `sample`. Weaker artefacts are then found, and an M-wave is cancelled even if none is. Only a
 * bundle with a PULS section acts on it. */
void myo_announce_pulse(myo_pipeline *pipeline, int64_t sample);

/* Returns the sample at which a recent round of pulses began: the latest for `back` 0, and so on to
 * MYO_KEPT_ROUNDS - 1. -1 if there is none. Only a bundle with a PULS section has rounds. */
int64_t myo_round_start(const myo_pipeline *pipeline, uint32_t back);

/* Account for lost samples. The timeline moves on, features are corrected for the gap, and no
 * discharge is reported from a filter that straddles it. Windows that end in it are dropped. */
void myo_skip(myo_pipeline *pipeline, uint32_t n_samples);

/* Returns the samples taken or skipped since the last reset. */
int64_t myo_sample_count(const myo_pipeline *pipeline);

/* Returns the samples blanked or bridged as stimulation artefact since the last reset. */
uint64_t myo_blanked_count(const myo_pipeline *pipeline);

/* Returns how many values saturated inside the pipeline since the last reset. */
uint64_t myo_clipped_count(const myo_pipeline *pipeline);

/* Returns n_channels flags in the pipeline's memory, each 0 or one of MYO_CHANNEL_*.
 * A bundle that checks its electrodes repairs these
 * channels; any other only flags the flat and the saturated. Channels that the bundle leaves out
 * are never flagged. */
const uint8_t *myo_channel_flags(const myo_pipeline *pipeline);

/* Returns the commonest state of the withheld windows while interference lasts; else
 * MYO_WINDOW_DECODED, which is 0. Pass it on to myo_governor_interference. */
myo_window_state myo_interference(const myo_pipeline *pipeline);

/* Returns a unit's present threshold, in the scale of its source; 0 if there is no such unit. */
int32_t myo_threshold(const myo_pipeline *pipeline, uint32_t unit);

/* Run the bundle's test signal through every stage and compare the digest with the one that the
 * host stored. Resets the pipeline. `digest`, unless NULL, receives the one computed here.
 * Returns MYO_OK if they are equal, else MYO_ERROR_SELF_TEST. */
myo_status myo_self_test(myo_pipeline *pipeline, uint32_t *digest);

#ifdef __cplusplus
}
#endif
#endif

/* Why a call failed. A call that returns a myo_status gives MYO_OK or one of the errors that its
 * comment names. */
#ifndef MYO_STATUS_H
#define MYO_STATUS_H

#ifdef __cplusplus
extern "C" {
#endif

typedef enum myo_status {
    MYO_OK = 0,
    MYO_ERROR_ALIGNMENT,       /* the bundle does not start at a multiple of 8 bytes */
    MYO_ERROR_MAGIC,           /* not a bundle */
    MYO_ERROR_VERSION,         /* a newer format */
    MYO_ERROR_TRUNCATED,       /* shorter than its header says */
    MYO_ERROR_OVERSIZED,       /* longer than its header says, or than 64 MiB */
    MYO_ERROR_CHECKSUM,        /* damaged */
    MYO_ERROR_UNKNOWN_SECTION, /* requires a section from a newer release */
    MYO_ERROR_SECTIONS,        /* a section is missing, repeated or out of place */
    MYO_ERROR_INPUT,           /* bad INPT section */
    MYO_ERROR_FILTER,          /* bad FILT section */
    MYO_ERROR_BANK,            /* bad BANK section */
    MYO_ERROR_WEIGHTS,         /* a row of weights could overflow its sum */
    MYO_ERROR_DETECTOR,        /* bad DETC section */
    MYO_ERROR_FEATURES,        /* bad FEAT section */
    MYO_ERROR_ARTEFACTS,       /* bad ARTF or PULS section */
    MYO_ERROR_DECODER,         /* bad DECO or PDEC section */
    MYO_ERROR_SELF_TEST,       /* bad TEST section, or its digest differs here */
    MYO_ERROR_MEMORY,          /* too little working memory */
    MYO_ERROR_KERNEL,          /* no such kernel on this processor */
    MYO_ERROR_ROOM,            /* too little room for results */
    MYO_ERROR_ELECTRODES,      /* bad ELEC section */
    MYO_ERROR_GUARD            /* bad GARD or PGRD section */
} myo_status;

/* Returns the broken constraint, as a static phrase in English. Never NULL. */
const char *myo_status_message(myo_status status);

#ifdef __cplusplus
}
#endif
#endif

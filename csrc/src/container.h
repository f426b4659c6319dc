/* The frame of a bundle: header, section table and checksums. */
#ifndef MYO_CONTAINER_H
#define MYO_CONTAINER_H

#include <stddef.h>

#include "myo/status.h"

/* After MYO_OK, myo_bundle_section stays within the bytes. */
myo_status myo_container_check(const void *data, size_t size);

#endif

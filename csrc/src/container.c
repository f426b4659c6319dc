#include "container.h"

#include "fixed.h"
#include "myo/bundle.h"
#include "myo/crc.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "bundles are read in place, which needs a little-endian processor"
#endif

_Static_assert(sizeof(myo_file_header) == 16 && sizeof(myo_section_entry) == 16 &&
                   sizeof(myo_input_config) == 16 && sizeof(myo_biquad) == 20 &&
                   sizeof(myo_bank_config) == 32 && sizeof(myo_detector_config) == 8 &&
                   sizeof(myo_unit_config) == 28 && sizeof(myo_features_config) == 4 &&
                   sizeof(myo_self_test_config) == 8 && sizeof(myo_electrodes_config) == 8 &&
                   sizeof(myo_patch_config) == 8 && sizeof(myo_electrode_config) == 8 &&
                   sizeof(myo_pair_config) == 8 && sizeof(myo_guard_config) == 28 &&
                   sizeof(myo_finder_config) == 16 && sizeof(myo_rounds_config) == 12,
               "the structs of myo/format.h are the file's bytes");

enum { MAX_SECTIONS = 256 };

static size_t padded(size_t size) {
    return myo_round_up(size, MYO_SECTION_ALIGNMENT);
}

static const myo_section_entry *table(const myo_file_header *header) {
    return (const myo_section_entry *)(header + 1);
}

static size_t table_end(const myo_file_header *header) {
    return padded(sizeof *header + header->n_sections * sizeof(myo_section_entry));
}

static myo_status check_header(const myo_file_header *header, size_t size) {
    if (size >= sizeof header->magic && header->magic != MYO_MAGIC) {
        return MYO_ERROR_MAGIC;
    }
    if (size < sizeof *header) {
        return MYO_ERROR_TRUNCATED;
    }
    if (header->version > MYO_FORMAT_VERSION) {
        return MYO_ERROR_VERSION;
    }
    if (size > header->size || header->size > MYO_MAX_BUNDLE_BYTES) {
        return MYO_ERROR_OVERSIZED;
    }
    if (size < header->size) {
        return MYO_ERROR_TRUNCATED;
    }
    if (header->version == 0 || header->n_sections > MAX_SECTIONS || table_end(header) > size) {
        return MYO_ERROR_CHECKSUM;
    }
    uint32_t crc = myo_crc32(0, header, offsetof(myo_file_header, crc));
    crc = myo_crc32(crc, table(header), table_end(header) - sizeof *header);
    return crc == header->crc ? MYO_OK : MYO_ERROR_CHECKSUM;
}

myo_status myo_container_check(const void *data, size_t size) {
    if ((uintptr_t)data % 8 != 0) {
        return MYO_ERROR_ALIGNMENT;
    }
    const myo_file_header *header = data;
    const myo_status status = check_header(header, size);
    if (status != MYO_OK) {
        return status;
    }
    size_t offset = table_end(header);
    for (size_t i = 0; i < header->n_sections; i++) {
        const myo_section_entry *entry = &table(header)[i];
        if (entry->size > size || padded(entry->size) > size - offset) {
            return MYO_ERROR_SECTIONS;
        }
        if (myo_crc32(0, (const uint8_t *)data + offset, padded(entry->size)) != entry->crc) {
            return MYO_ERROR_CHECKSUM;
        }
        offset += padded(entry->size);
    }
    return offset == size ? MYO_OK : MYO_ERROR_SECTIONS;
}

const void *myo_bundle_section(const void *data, size_t index, myo_section_entry *entry) {
    const myo_file_header *header = data;
    if (index >= header->n_sections) {
        return NULL;
    }
    size_t offset = table_end(header);
    for (size_t i = 0; i < index; i++) {
        offset += padded(table(header)[i].size);
    }
    *entry = table(header)[index];
    return (const uint8_t *)data + offset;
}

#include "myo/link.h"

#include "myo/crc.h"

/* Frames are stuffed with COBS (Cheshire and Baker, 1999), so a zero byte is always a boundary and
 * damage never reaches past the frame that it hits. */
enum { LONGEST_CODE = 0xFF, CRC_SIZE = 4, DESCRIPTION_HEADER = 16, SAMPLES_HEADER = 7 };

/* Stuffs bytes straight into the output, so that a sender needs no second buffer. */
typedef struct {
    uint8_t *out;
    size_t capacity;
    size_t size; /* counts on past capacity, which is how overflow shows */
    size_t code_at;
    uint32_t crc;
} writer;

static void store(writer *w, size_t at, uint8_t byte) {
    if (at < w->capacity) {
        w->out[at] = byte;
    }
}

static void close_group(writer *w) {
    store(w, w->code_at, (uint8_t)(w->size - w->code_at));
    w->code_at = w->size++;
}

static void put_bytes(writer *w, const uint8_t *bytes, size_t size) {
    w->crc = myo_crc32(w->crc, bytes, size);
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != 0) {
            store(w, w->size++, bytes[i]);
        }
        if (bytes[i] == 0 || w->size - w->code_at == LONGEST_CODE) {
            close_group(w);
        }
    }
}

static void put(writer *w, uint32_t value, size_t size) {
    const uint8_t bytes[4] = {(uint8_t)value, (uint8_t)(value >> 8), (uint8_t)(value >> 16),
                              (uint8_t)(value >> 24)};
    put_bytes(w, bytes, size);
}

static uint32_t get(const uint8_t *bytes, size_t size) {
    uint32_t value = 0;
    for (size_t i = 0; i < size; i++) {
        value |= (uint32_t)bytes[i] << (8 * i);
    }
    return value;
}

static writer begin(uint8_t kind, uint8_t *out, size_t capacity) {
    writer w = {.out = out, .capacity = capacity, .size = 2, .code_at = 1, .crc = 0};
    store(&w, 0, 0);
    put(&w, kind, 1);
    return w;
}

static size_t finish(writer *w) {
    put(w, w->crc, CRC_SIZE);
    close_group(w);
    store(w, w->code_at, 0);
    return w->size <= w->capacity ? w->size : 0;
}

size_t myo_link_encode(uint8_t kind, const uint8_t *payload, size_t size, uint8_t *out,
                       size_t capacity) {
    if (size > MYO_LINK_MAX_PAYLOAD) {
        return 0;
    }
    writer w = begin(kind, out, capacity);
    put_bytes(&w, payload, size);
    return finish(&w);
}

uint16_t myo_link_max_samples(uint16_t n_channels, uint8_t bits) {
    if (n_channels == 0 || n_channels > MYO_LINK_MAX_CHANNELS || (bits != 16 && bits != 24)) {
        return 0;
    }
    return (uint16_t)((MYO_LINK_MAX_PAYLOAD - SAMPLES_HEADER) / (n_channels * (bits / 8)));
}

static bool is_valid(const myo_link_description *description) {
    return myo_link_max_samples(description->n_channels, description->bits) != 0 &&
           description->rate_millihz != 0 && description->fv_per_count != 0;
}

size_t myo_link_encode_description(const myo_link_description *description, uint8_t *out,
                                   size_t capacity) {
    if (!is_valid(description)) {
        return 0;
    }
    writer w = begin(MYO_LINK_DESCRIPTION, out, capacity);
    put(&w, MYO_LINK_VERSION, 1);
    put(&w, description->bits, 1);
    put(&w, description->n_channels, 2);
    put(&w, description->rate_millihz, 4);
    put(&w, (uint32_t)description->fv_per_count, 4);
    put(&w, (uint32_t)(description->fv_per_count >> 32), 4);
    for (size_t i = 0; i < MYO_LINK_MAX_NAME && description->name[i] != '\0'; i++) {
        put(&w, (uint8_t)description->name[i], 1);
    }
    put(&w, 0, 1);
    return finish(&w);
}

size_t myo_link_encode_samples(const myo_link_samples *samples, const int32_t *counts, uint8_t *out,
                               size_t capacity) {
    if (samples->n_samples == 0 ||
        samples->n_samples > myo_link_max_samples(samples->n_channels, samples->bits)) {
        return 0;
    }
    writer w = begin(MYO_LINK_SAMPLES, out, capacity);
    put(&w, samples->first_sample, 4);
    put(&w, samples->n_channels, 2);
    put(&w, samples->bits, 1);
    const int32_t high = ((int32_t)1 << (samples->bits - 1)) - 1, low = -high - 1;
    for (size_t i = 0; i < (size_t)samples->n_samples * samples->n_channels; i++) {
        const int32_t value = counts[i] > high ? high : counts[i] < low ? low : counts[i];
        put(&w, (uint32_t)value, samples->bits / 8u);
    }
    return finish(&w);
}

size_t myo_link_encode_end(uint32_t next_sample, uint8_t *out, size_t capacity) {
    writer w = begin(MYO_LINK_END, out, capacity);
    put(&w, next_sample, 4);
    return finish(&w);
}

static void append(myo_link_decoder *decoder, uint8_t byte) {
    if (decoder->size < sizeof decoder->body) {
        decoder->body[decoder->size++] = byte;
    } else {
        decoder->overflowed = true;
    }
}

static void unstuff(myo_link_decoder *decoder, uint8_t byte) {
    if (decoder->left != 0) {
        append(decoder, byte);
        decoder->left--;
        return;
    }
    if (decoder->code != 0 && decoder->code != LONGEST_CODE) {
        append(decoder, 0);
    }
    decoder->code = byte;
    decoder->left = (uint8_t)(byte - 1);
}

/* Takes the rest of a group at once, up to any byte that needs a closer look. */
static size_t copy_group(myo_link_decoder *decoder, const uint8_t *data, size_t size) {
    uint8_t *out = decoder->body + decoder->size;
    const size_t room = sizeof decoder->body - decoder->size;
    size_t most = size < decoder->left ? size : decoder->left, n = 0;
    for (most = most < room ? most : room; n < most && data[n] != 0; n++) {
        out[n] = data[n];
    }
    decoder->size = (uint16_t)(decoder->size + n);
    decoder->left = (uint8_t)(decoder->left - n);
    return n;
}

static bool is_whole(const myo_link_decoder *decoder) {
    if (decoder->overflowed || decoder->left != 0 || decoder->size <= CRC_SIZE) {
        return false;
    }
    const size_t covered = (size_t)decoder->size - CRC_SIZE;
    return myo_crc32(0, decoder->body, covered) == get(decoder->body + covered, CRC_SIZE);
}

static void end_frame(myo_link_decoder *decoder, myo_link_frame *frame) {
    if (is_whole(decoder)) {
        frame->kind = decoder->body[0];
        frame->payload = decoder->body + 1;
        frame->size = (size_t)decoder->size - 1 - CRC_SIZE;
    } else if (decoder->code != 0) {
        decoder->damaged++;
    }
    decoder->size = 0;
    decoder->code = 0;
    decoder->left = 0;
    decoder->overflowed = false;
}

size_t myo_link_decode(myo_link_decoder *decoder, const uint8_t *data, size_t size,
                       myo_link_frame *frame) {
    frame->kind = 0;
    frame->payload = NULL;
    frame->size = 0;
    size_t used = 0;
    while (used < size && frame->payload == NULL) {
        const uint8_t byte = data[used++];
        if (byte != 0) {
            unstuff(decoder, byte);
            used += copy_group(decoder, data + used, size - used);
        } else {
            end_frame(decoder, frame);
        }
    }
    return used;
}

bool myo_link_parse_description(const myo_link_frame *frame, myo_link_description *description) {
    const uint8_t *bytes = frame->payload;
    if (frame->kind != MYO_LINK_DESCRIPTION || frame->size <= DESCRIPTION_HEADER ||
        bytes[0] != MYO_LINK_VERSION) {
        return false;
    }
    description->bits = bytes[1];
    description->n_channels = (uint16_t)get(bytes + 2, 2);
    description->rate_millihz = get(bytes + 4, 4);
    description->fv_per_count = get(bytes + 8, 4) | (uint64_t)get(bytes + 12, 4) << 32;
    for (size_t i = 0; i <= MYO_LINK_MAX_NAME && DESCRIPTION_HEADER + i < frame->size; i++) {
        description->name[i] = (char)bytes[DESCRIPTION_HEADER + i];
        if (description->name[i] == '\0') {
            return is_valid(description);
        }
    }
    return false;
}

bool myo_link_parse_samples(const myo_link_frame *frame, myo_link_samples *samples, int32_t *counts,
                            size_t capacity) {
    if (frame->kind != MYO_LINK_SAMPLES || frame->size <= SAMPLES_HEADER ||
        frame->size > MYO_LINK_MAX_PAYLOAD) {
        return false;
    }
    samples->first_sample = get(frame->payload, 4);
    samples->n_channels = (uint16_t)get(frame->payload + 4, 2);
    samples->bits = frame->payload[6];
    if (myo_link_max_samples(samples->n_channels, samples->bits) == 0) {
        return false;
    }
    const size_t width = samples->bits / 8u, size = frame->size - SAMPLES_HEADER;
    const size_t n_values = size / width;
    if (size % (width * samples->n_channels) != 0 || n_values > capacity) {
        return false;
    }
    samples->n_samples = (uint16_t)(n_values / samples->n_channels);
    const uint32_t sign = (uint32_t)1 << (samples->bits - 1);
    const uint8_t *bytes = frame->payload + SAMPLES_HEADER;
    for (size_t i = 0; i < n_values; i++, bytes += width) {
        const uint32_t value = width == 2 ? get(bytes, 2) : get(bytes, 3);
        counts[i] = (int32_t)(value ^ sign) - (int32_t)sign;
    }
    return true;
}

bool myo_link_parse_end(const myo_link_frame *frame, uint32_t *next_sample) {
    if (frame->kind != MYO_LINK_END || frame->size < 4) {
        return false;
    }
    *next_sample = get(frame->payload, 4);
    return true;
}

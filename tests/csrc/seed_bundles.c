/* Writes small bundles that cancel stimulation to the working directory, as seeds for fuzz_bundle.
 */
#include "builder.h"
#include "check.h"

static void write_seed(const char *name, recipe wanted, pulsing pulses) {
    size_t size;
    uint8_t *data = build_pulsed_bundle(&wanted, &pulses, &size);
    FILE *file = fopen(name, "wb");
    CHECK(file && fwrite(data, size, 1, file) == 1 && fclose(file) == 0);
    free(data);
}

int main(void) {
    const pulsing usual = {{1000, 2, 6, 50}, {2, 32, 4, 1 << 18}};
    write_seed("plain.myob", (recipe){3, 1, 2, 1, 8192, 25, 16, false, false}, usual);
    write_seed("guarded.myob", (recipe){4, 2, 2, 1, 8192, 25, 16, false, true}, usual);
    write_seed("worst.myob", (recipe){4, 1, 2, 1, 32767, 15, 24, true, true},
               (pulsing){{4000, 1, 3, 0}, {1, 64, 15, UINT32_MAX}});
    return 0;
}

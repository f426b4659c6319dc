#include "check.h"
#include "myo/crc.h"

int main(void) {
    CHECK(myo_crc32(0, "123456789", 9) == 0xCBF43926u);
    CHECK(myo_crc32(myo_crc32(0, "1234", 4), "56789", 5) == 0xCBF43926u);
    CHECK(myo_crc32(0, "", 0) == 0);
    return 0;
}

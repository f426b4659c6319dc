# Bare metal, for the processor in MYO_CPU. Programs link for QEMU's MPS2 boards and reach files
# through semihosting; libmyo_core.a itself assumes neither.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-mcpu=${MYO_CPU} -mthumb -mfloat-abi=soft -ffunction-sections -fdata-sections")
set(CMAKE_C_FLAGS_RELEASE "-O2" CACHE STRING "-O3 only makes the code larger here")
set(CMAKE_EXE_LINKER_FLAGS_INIT
    "--specs=rdimon.specs -Wl,--section-start=.vectors=0 \"${CMAKE_CURRENT_LIST_DIR}/../vectors.c\"")
set(CMAKE_CROSSCOMPILING_EMULATOR ${CMAKE_CURRENT_LIST_DIR}/../emulate ${MYO_CPU})

file(GLOB sources CONFIGURE_DEPENDS src/*.c src/kernels/*.c)
add_library(myo_core STATIC ${sources})
add_library(myo::core ALIAS myo_core)
target_include_directories(myo_core PUBLIC include PRIVATE src)
target_compile_features(myo_core PUBLIC c_std_11)
target_compile_options(myo_core PRIVATE ${MYO_WARNINGS})
# 32-bit Linux runs on ARM processors with and without NEON, so only that kernel may assume it.
include(CheckSymbolExists)
check_symbol_exists(__ARM_PCS_VFP "" MYO_ARM32_HARD_FLOAT)
if(MYO_ARM32_HARD_FLOAT AND CMAKE_SYSTEM_NAME STREQUAL Linux)
  target_compile_definitions(myo_core PRIVATE MYO_HAS_NEON)
  set_source_files_properties(src/kernels/neon.c PROPERTIES COMPILE_OPTIONS "-march=armv7-a;-mfpu=neon")
endif()
# On a microcontroller flash is scarce, so only the kernels, where the time goes, are built for speed.
if(CMAKE_SYSTEM_NAME STREQUAL Generic AND CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  set(for_size -Os -DMYO_FOR_SIZE)
  if(CMAKE_C_COMPILER_ID STREQUAL GNU)
    # These passes run short of registers on Thumb, and make the code larger.
    list(APPEND for_size -fno-inline-functions-called-once -fno-move-loop-invariants
         -fno-tree-loop-optimize -fno-tree-dominator-opts -fno-schedule-insns2 -fno-if-conversion
         -fno-tree-loop-im -fno-ipa-sra)
  endif()
  file(GLOB stages CONFIGURE_DEPENDS src/*.c src/kernels/matrix.c src/kernels/select.c)
  set_source_files_properties(${stages} PROPERTIES COMPILE_OPTIONS "$<$<CONFIG:Release>:${for_size}>")
endif()

if(SKBUILD)
  set_target_properties(myo_core PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
endif()

"""Write the C source of myobridge._link_cffi: `emit_link_cffi.py LINK_H OUTPUT_C`."""

import re
import sys
from pathlib import Path

from cffi import FFI


def declarations(header: str) -> str:
    """The header without its directives, which cffi cannot read."""
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    return re.sub(r"^#.*$", "", header, flags=re.MULTILINE)


if __name__ == "__main__":
    header_path, output_path = sys.argv[1:]
    builder = FFI()
    builder.cdef(declarations(Path(header_path).read_text(encoding="utf-8")))
    builder.set_source("myobridge._link_cffi", '#include "myo/link.h"')
    builder.emit_c_code(output_path)
    Path(output_path).touch()  # cffi leaves an unchanged file alone, and the build would rerun

"""Parses R's files with rdata, and gets past the parts of fitted models and functions that it does not know."""

import warnings
from typing import Any

_READ_AS = {252: 254, 250: 254, 248: 249, 247: 249, 24: 9}
"""Each of R's types that rdata lacks is stored like one that it has, and none of them can be a table.

The unbound value and the base namespace are stored like NULL, a package and a persistent name like a namespace, and a
raw vector like a string.
"""
_TYPE_BITS = 0xFF


def parse_r(content: bytes) -> Any:
    from rdata.parser import parse_data

    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings(action="ignore"):
        try:
            return parse_data(content, extension=".rda" if is_workspace else ".rds")
        except (ValueError, NotImplementedError):
            body = content.partition(b"\n")[2] if is_workspace else content
            if not body.startswith(b"X\n"):
                raise
            return _parse_leniently(body[2:])


def _parse_leniently(body: bytes) -> Any:
    """rdata has no public way to add a type, so its own classes are used only after its public function has failed."""
    from rdata.parser._parser import BYTECODE_SPECIAL_SET, DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    stated_types = {kind.value for kind in BYTECODE_SPECIAL_SET}

    class Parser(ParserXDR):
        is_at_type = False

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            self.is_at_type = info_int not in stated_types
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

        def parse_int(self) -> int:
            number, is_type, self.is_at_type = super().parse_int(), self.is_at_type, False
            kind = number & _TYPE_BITS
            return number - kind + _READ_AS.get(kind, kind) if is_type else number

    return Parser(memoryview(body), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()

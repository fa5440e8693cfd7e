"""Numbers as journals print them, respelled as a program would write them."""

import re

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-"))
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NARROWED = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # from full width
_MARKUP = re.compile(r"[${}\u200b]|\\,|</sup>")
_RAISED_EXPONENT = re.compile(r"(?<=10)\s*([-⁻⁺]?[⁰¹²³⁴-⁹]+)")
FOOTNOTE_MARKS = "*†‡§¶#ᵃᵇᶜᵈᵉᶠᵍʰ⁰¹²³⁴⁵⁶⁷⁸⁹"
_POWER_OF_TEN = re.compile(
    r"(?P<sign>-?)\s*(?:(?P<mantissa>\d*[.,·]?\d+)\s*(?:[x×✕*·⋅∙]|\\times|\\cdot)\s*)?"
    r"10\s*(?P<raised>\^|\*\*|e)?\s*\(?(?P<exponent>[-+]?\s*\d+)\)?\s?[a-h]?",
    re.A,
)


def untypeset(written: str) -> str:
    """6.1 × 10⁻⁹ becomes 6.1e-9, and −0·05* becomes -0.05. Other text stays other text."""
    text = _MARKUP.sub("", " ".join(written.lower().split()).translate(_DASHES))
    text = text.replace("<sup>", "^")
    text = _RAISED_EXPONENT.sub(lambda raised: "^" + raised[1].translate(_LOWERED), text)
    text = text.rstrip(FOOTNOTE_MARKS + " ").translate(_NARROWED)
    text = re.sub(r"^([\d.,]+)-$", r"-\1", text)  # as some spreadsheets write it
    if power := _POWER_OF_TEN.fullmatch(text):
        exponent = power["exponent"].replace(" ", "")
        # Alone, 10-9 could be a range or a date, and 2 × 103 could be a product.
        is_signed = exponent[0] in "-+" if power["mantissa"] else "−" in written
        if power["raised"] in ("^", "**") or is_signed:
            text = f"{power['sign']}{power['mantissa'] or 1}e{exponent}"
    return re.sub(r"(?<=[-+e]) | (?=e)", "", text).replace("·", ".")

"""Which encoding a file is in."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
# The letters that single languages use, by the code page that Windows saves them in.
_ALPHABETS = (
    ("cp1252", "àâæçéèêëîïôœùûüÿ äöüß áéíñóúüªº àáâãçéêíóôõúªº àèéìòóù åäöæøé áðéíóúýþæö"),
    ("cp1250", "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž"),
    ("cp1254", "çğıöşüâ\N{COMBINING DOT ABOVE}"),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž"),
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,60}")
_SYMBOL_IN_A_WORD = re.compile(r"[A-Za-z][¡-©«¬®-³¶¸¹»-¿×÷][A-Za-z]")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def code_page(sample: bytes) -> str | None:
    """The likeliest Windows code page of text that is not UTF-8."""
    words = b" ".join(list(dict.fromkeys(_FOREIGN_WORD.findall(sample)))[:2000])
    accented = sum(byte >= 0xC0 for byte in words)
    plain = sum(byte < 0x80 for byte in words.replace(b" ", b""))
    # charset-normalizer needs prose to tell the Latin pages apart, and a table has a few names.
    if accented <= plain + 1 and (latin := _latin_page(words)):
        return latin
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    best = best or from_bytes(words, cp_isolation=_OTHER_SCRIPTS, threshold=1).best()
    return best.encoding if best else None


def _latin_page(words: bytes) -> str | None:
    """The page under which most words are spelt in one language. Western Europe wins a tie."""
    scores = {}
    for page, alphabets in _ALPHABETS:
        text = words.decode(page, "replace")
        if "\ufffd" in text or _SYMBOL_IN_A_WORD.search(text):
            continue
        spelt = [set(filter(_is_accented, word.lower())) for word in text.split()]
        fits = [[word <= set(letters) for word in spelt] for letters in alphabets.split()]
        # Names from several Western languages often share a file.
        mixed = sum(map(any, zip(*fits, strict=True)))
        scores[page] = mixed if page == "cp1252" else max(map(sum, fits))
    return max(scores, key=scores.__getitem__, default=None)


def _is_accented(character: str) -> bool:
    return not character.isascii() and unicodedata.category(character)[0] in "LMN"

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
# The commonest letters of each alphabet other than the Latin one.
_FREQUENT = {
    "cp1251": "оеаинтсрвлкмдупі",
    "cp1253": "αοιετσνηρπκμάέίό",
    "cp1255": "יוהמלארתבשנם",
    "cp1256": "اليمونرتبةعد",
}
_USUAL_ENDINGS = {0, 1, 4, 8, 16, 17, 21}  # of a Korean syllable: none, ㄱ, ㄴ, ㄹ, ㅁ, ㅂ, ㅇ
_BY_LIBRARY = ["cp932", "gbk", "cp949", "cp950", "cp874", *_FREQUENT]
# The letters that single languages use, by the code page that Windows saves them in.
_ALPHABETS = (
    ("cp1252", "àâçéèêëîïôùûüÿ äöüß áéíñóúüªº àáâãçéêíóôõúªº àèéìòóù åäöæøé"),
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


def is_partly_utf8(sample: bytes) -> bool:
    """Whether text that is not UTF-8 has more of it than a code page would by chance."""
    text = sample.decode(errors="replace")
    foreign = [character for character in text if not character.isascii()]
    in_words = re.search(r"[A-Za-z][À-ÿ][a-z]", text)
    # Many Chinese characters happen to be UTF-8 for something else.
    chinese = "\ufffd" not in sample.decode("gb2312", "replace")
    return not chinese and (bool(in_words) or 2 * foreign.count("\ufffd") < len(foreign))


def code_page(sample: bytes) -> str | None:
    """The likeliest Windows code page of text that is not UTF-8.

    charset-normalizer judges prose, and misreads a table with a few names in it, so it is asked
    only when the words themselves do not tell.
    """
    words = b" ".join(list(dict.fromkeys(_FOREIGN_WORD.findall(sample)))[:2000])
    # Latin words have their accented letters singly or in pairs.
    runs = re.findall(rb"[\x80-\xff]+", words)
    paired = sum(len(run) for run in runs if len(run) > 2) * 2 < sum(map(len, runs))
    attached = re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]|(^| ).( |$)", words)
    if page := (
        _kana_page(sample)
        or (_latin_page(words) if paired and attached else None)
        or _alphabet_page(words)
        or _syllable_page(sample)
    ):
        return page
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_BY_LIBRARY).best()
    return best.encoding if best else _latin_page(words)


def _kana_page(sample: bytes) -> str | None:
    text = sample.decode("cp932", "replace")
    return "cp932" if "\ufffd" not in text[:-1] and re.search("[ぁ-ヶ]", text) else None


def _alphabet_page(words: bytes) -> str | None:
    shares = {}
    for page, frequent in _FREQUENT.items():
        text = words.decode(page, "replace")
        foreign = [character for character in text.lower() if not character.isascii()]
        pieces = re.findall(r"[^\W\d_a-zA-Z]+", text)
        odd = sum(piece[1:] != piece[1:].lower() and piece != piece.upper() for piece in pieces)
        if "\ufffd" not in text and odd <= len(pieces) / 10:
            common = sum(character in frequent for character in foreign)
            # Hebrew and Arabic have no capitals to get wrong, so they need more to win.
            shares[page] = common / len(foreign) - (0.1 if frequent == frequent.upper() else 0)
    return max((p for p in shares if shares[p] > 0.6), key=shares.__getitem__, default=None)


def _syllable_page(sample: bytes) -> str | None:
    korean = [c for c in sample.decode("euc_kr", "replace") if not c.isascii()]
    usual = sum("가" <= c <= "힣" and (ord(c) - ord("가")) % 28 in _USUAL_ENDINGS for c in korean)
    if usual > 0.85 * len(korean):
        return "cp949"
    return None if "\ufffd" in sample.decode("gb2312", "replace")[:-1] else "gbk"


def _latin_page(words: bytes) -> str | None:
    """The page under which most words are spelt in one language. Western Europe wins a tie."""
    scores = {}
    for page, alphabets in _ALPHABETS:
        text = words.decode(page, "replace")
        if "\ufffd" in text or _SYMBOL_IN_A_WORD.search(text):
            continue
        spelt = [set(filter(_is_accented, word.lower().replace("œu", ""))) for word in text.split()]
        fits = [[word <= set(letters) for word in spelt] for letters in alphabets.split()]
        # Names from several Western languages often share a file.
        mixed = sum(map(any, zip(*fits, strict=True)))
        scores[page] = mixed if page == "cp1252" else max(map(sum, fits))
    return max(scores, key=scores.__getitem__, default=None)


def _is_accented(character: str) -> bool:
    return not character.isascii() and unicodedata.category(character)[0] in "LMN"

"""Say which legacy encoding a file is likely to have. That is for an error's advice, never for reading the file."""

import re
import unicodedata
from itertools import islice

SAMPLED_LINES = 100
SAMPLED_LINE_BYTES = 2000

_PUNCTUATION = "\u2018\u2019\u201c\u201d\u2013\u2014\u2026\xa0€£°½"
_WESTERN = ("éèêàçâîôûùëïœ", "äöüßé", "áéíóúñü", "ãõáéíóúâêôçà", "åäöæøé", "àèéìòù")
_CYRILLIC = "аеиноярстлвкмдпуычгбзьйхшж"

# The letters that are common in each language that a code page serves. Among equals, the earlier is taken.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşü",),
    "cp1251": (_CYRILLIC,),
    "cp1253": ("αεηιοστνρκπμλυςάέήίόύγδω",),
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp866": (_CYRILLIC,),
    "cp1255": ("יוהלרתמאבנשעדקחפכסםןג",),
    "cp1256": ("اليمونرتبةعدسفهكقأحج",),
}
# The ranges of first bytes under which each has its common characters.
_COMMON_LEADS = {
    "cp932": (range(0x82, 0x84), range(0x88, 0x99)),
    "cp949": (range(0xB0, 0xC9),),
    "gbk": (range(0xB0, 0xD8),),
    "big5": (range(0xA4, 0xC7),),
}
_DOUBLE_BYTE_DOUBT = 0.99  # so that an alphabet that fits as well comes first


def likely_encoding(data: bytes) -> tuple[str, str]:
    """The encoding, and the first word that is not ASCII as it would then read."""
    lines = [match[0] for match in islice(re.finditer(rb"(?m)^[^\n\x80-\xff]*+[\x80-\xff][^\n]*", data), SAMPLED_LINES)]
    sample = b"\n".join(_near_first_high_byte(line) for line in lines)
    words = {name: _words(sample, name) for name in (*_ALPHABETS, *_COMMON_LEADS)}
    best = max(words, key=lambda name: _fitness(words[name], name))
    return best, next(iter(words[best]), "")


def _near_first_high_byte(line: bytes) -> bytes:
    start = max(re.search(rb"[\x80-\xff]", line).start() - 40, 0)  # type: ignore[union-attr]
    return line[start : start + SAMPLED_LINE_BYTES]


def _words(sample: bytes, encoding: str) -> list[str]:
    words = re.split(r"[\x00-@\[-`{-\x7f]+", sample.decode(encoding, "replace"))
    return [word for word in dict.fromkeys(words) if not word.isascii()]


def _fitness(words: list[str], encoding: str) -> float:
    """The share of the characters beyond ASCII that are common in one language, and in words that look right."""
    total = sum(not letter.isascii() for word in words for letter in word)
    letters = [letter for word in words if _is_well_formed(word) for letter in word if not letter.isascii()]
    if encoding in _COMMON_LEADS and total < 2:  # any two stray bytes may make a character
        return 0
    if encoding in _COMMON_LEADS:
        leads = [letter.encode(encoding, "replace")[0] for letter in letters]
        common = _DOUBLE_BYTE_DOUBT * sum(any(lead in own for own in _COMMON_LEADS[encoding]) for lead in leads)
    else:
        common = max(sum(_commonness(letter, own) for letter in letters) for own in _ALPHABETS[encoding])
    return common / max(total, 1)


def _commonness(letter: str, alphabet: str) -> float:
    if letter in alphabet or letter.lower() in alphabet:
        return 1
    if letter in _PUNCTUATION:
        return 0.9
    return 0.5 if letter.isalpha() else 0


def _is_well_formed(word: str) -> bool:
    """In one script, with no capital after a small letter; and if it is Latin, with some letters that are plain."""
    letters = "".join(filter(str.isalpha, word))
    is_latin = {unicodedata.name(letter, "").startswith("LATIN") for letter in letters}
    if len(is_latin) > 1 or (is_latin == {True} and len(letters) > 1 and not re.search("[A-Za-z]", letters)):
        return False
    has_inner_mark = any(not letter.isalpha() and letter not in "\u2019\u2013\xa0" for letter in word[1:-1])
    return not has_inner_mark and (letters.isupper() or letters[1:] == letters[1:].lower() or "\u2019" in word)

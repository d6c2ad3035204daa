"""Text that holds data in a form which is not read. Taken for a table, it would get advice that cannot help."""

import re

from sparkpsf.errors import InputError

AS_A_TABLE = "a table with a row for each time, and columns for the id, the time and the value"

# How each form starts, and the end of a sentence about it.
_FORMS = {
    r"(?i)<(!doctype html|html|head|body|table)\b": "is HTML, which is not read. If it is a download, that may have "
    f"failed. Otherwise save it as {AS_A_TABLE}.",
    r"<\?xml|<!--|<[\w:.-]+[^<>]*>\s*<[\w:.-]+[^<>]*>[^<>]*<[\w/]": "is XML, which is not read. "
    f"Convert it to {AS_A_TABLE}.",
    r"""(/\*\*/ ?)?([\w$.]+ ?\(|[\w$. ]+=|\)\]\}',?)\s*(\{\s*"|\[\s*[\[{])""": "is not valid JSON, since it is wrapped "
    "in a call or an assignment, such as name(...). Remove what stands around the outermost brackets.",
    r"\[?\s*\{\s*'": "is not valid JSON, which has double quotes. Write it with a JSON library.",
    r"%PDF-": f"is a PDF, which is not read. Export its data as {AS_A_TABLE}.",
    r'"?100"?[,;\t]"?NEM13': "is NEM13, which holds a reading every few months and is not read. Ask for NEM12.",
}
_START = 2000  # characters
_MONASH_PARTS = (re.compile(r"(?im)^@attribute "), re.compile(r"(?im)^@data[ \t]*$"))


def refuse_unread_forms(head: str, place: str) -> None:
    start = head.lstrip()[:_START]
    for form, words in _FORMS.items():
        if re.match(form, start):
            raise InputError(f"{place} {words}")
    if all(part.search(head) for part in _MONASH_PARTS):
        raise InputError(
            f"{place} is in the .tsf or .arff format, with a series on each line, which is not read. Convert it to "
            f"{AS_A_TABLE}."
        )

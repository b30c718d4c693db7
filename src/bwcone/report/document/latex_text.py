"""Spells any text in LaTeX, with ASCII characters only and without any package."""

import re
import unicodedata

_TEXT = {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''",
    "{": r"\{", "}": r"\}", "$": r"\$", "&": r"\&", "#": r"\#", "_": r"\_", "%": r"\%",
    # After the \\ that ends a row, a bare [ or * would be read as an argument of it.
    "[": "{[}", "*": "{*}",
    "‐": "-", "‒": "--", "–": "--", "—": "---", "―": "---", "⁄": "/", "∕": "/",
    "‘": "{`}", "’": "'", "‚": ",", "“": "{``}", "”": "''", "„": ",,", "ʼ": "'",
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}",
    "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "¡": "!`", "¿": "?`",
}  # fmt: skip
_MATHEMATICS = {
    "−": "-", "±": r"\pm", "∓": r"\mp", "×": r"\times", "÷": r"\div", "·": r"\cdot", "⋅": r"\cdot",
    "°": r"^\circ", "′": "'", "″": "''", "≈": r"\approx", "≃": r"\simeq", "∼": r"\sim",
    "≤": r"\leq", "≥": r"\geq", "⩽": r"\leq", "⩾": r"\geq", "≠": r"\neq", "≡": r"\equiv",
    "≪": r"\ll", "≫": r"\gg", "≲": r"\stackrel{<}{_\sim}", "≳": r"\stackrel{>}{_\sim}",
    "∝": r"\propto", "∞": r"\infty", "√": r"\surd", "∂": r"\partial", "∇": r"\nabla",
    "∑": r"\sum", "∫": r"\int", "∆": r"\Delta", "⊥": r"\perp", "⟂": r"\perp", "∥": r"\parallel",
    "‖": r"\parallel", "⊙": r"\odot", "☉": r"\odot", "⊕": r"\oplus", "⋆": r"\star", "★": r"\star",
    "∗": r"\ast", "•": r"\bullet", "†": r"\dagger", "‡": r"\ddagger", "§": r"\S", "ℏ": r"\hbar",
    "→": r"\rightarrow", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow",
    "⟨": r"\langle", "⟩": r"\rangle", "«": r"\ll", "»": r"\gg", "ς": r"\varsigma", "ο": "o",
}  # fmt: skip
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_MATHEMATICS |= {
    letter: "\\" + name
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
}
#: LaTeX has no commands for the Greek capitals that look like Latin ones.
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c", "\u0331": "b",
}  # fmt: skip
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def escaped(text: str) -> str:
    """Return LaTeX that prints `text`.

    A character that LaTeX's standard fonts lack, such as a Chinese one, is printed as its code
    point in brackets, so that the table still compiles and the user can see what to replace.
    """
    composed = unicodedata.normalize("NFC", re.sub(r"\s+", " ", text))
    return "".join(map(_character, composed))


def comment(text: str) -> str:
    """Return `text` as one line that LaTeX ignores."""
    return f"% {ascii(text)[1:-1]}\n"


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    if unicodedata.category(character) in ("Cc", "Cf", "Mn"):
        # Control codes, invisible characters, and accents that combine with no letter
        return ""
    if character.isascii():
        return character
    kind = unicodedata.decomposition(character).partition(" ")[0]
    simpler = unicodedata.normalize("NFKD", character)
    if kind in _SCRIPTS:
        script = _MATHEMATICS.get(simpler) or rf"\mbox{{\tiny {escaped(simpler)}}}"
        return f"${_SCRIPTS[kind]}{{{script}}}$"
    if kind.startswith("<"):
        # A ligature, a fraction, or a letter of a special font
        return escaped(simpler)
    if kind:
        spelled = _character(simpler[0])
        for accent in simpler[1:]:
            if accent in _ACCENTS and simpler[0].isascii():
                spelled = rf"\{_ACCENTS[accent]}{{{spelled}}}"
        # A stroke through a sign, as in ∉, reverses its meaning and must not be dropped.
        if "\u0338" not in simpler:
            return spelled
    return f"{{[}}U+{ord(character):04X}]"

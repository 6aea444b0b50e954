"""A place in the tokens of one expression, and the errors for finding the wrong token there."""

from hornergen.errors import InputError
from hornergen.expression.tokens import COMPARISONS, CONNECTIVES, Source, Token

_QUOTED = 40
"""Advice quotes this many characters on each side of a fault."""
_CALLABLE = ("name", "primes", "leibniz")


class Cursor:
    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source = source
        self._tokens = tokens
        self._index = 0

    @property
    def next(self) -> Token:
        return self._tokens[self._index]

    def take(self, *kinds: str) -> Token | None:
        """Move past the next token, if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        self._index += 1
        return self._tokens[self._index - 1]

    def expect(self, kind: str) -> None:
        if not self.take(kind):
            raise self._unexpected(kind)

    def since(self, start: Token) -> Token:
        """A token that spans everything that was taken from `start` on."""
        return Token("", "", start.start, self._tokens[self._index - 1].end)

    def written(self, token: Token) -> str:
        return self.source.text[token.start : token.end]

    def comparison_ahead(self, skip: int = 0, kinds: tuple[str, ...] = COMPARISONS) -> bool:
        """Whether a comparison comes before the next comma or unmatched bracket, outside the arguments of any call."""
        brackets_are_calls: list[bool] = []
        for index in range(self._index + skip, len(self._tokens)):
            kind = self._tokens[index].kind
            if kind == "(":
                brackets_are_calls.append(self._tokens[index - 1].kind in _CALLABLE)
            elif kind in (",", ")") and not brackets_are_calls:
                return False
            elif kind == ")":
                brackets_are_calls.pop()
            elif kind in kinds and not any(brackets_are_calls):
                return True
        return False

    def _unexpected(self, wanted: str) -> InputError:
        token = self.next
        if token.kind in ("name", "number", "leibniz", "("):
            before = self.source.text[: token.start].rstrip()[-_QUOTED:]
            after = self.source.text[token.start :][:_QUOTED]
            return self.source.error("an operator is missing", token, f"For a product, write: {before}*{after}")
        if token.kind in ("end", "=") and wanted == ")":
            return self.source.error("a ')' is missing", token)
        advice = ""
        if token.kind == ",":
            advice = "The decimal mark is a point. Give each equation a string of its own."
        elif token.kind in (*COMPARISONS, *CONNECTIVES):
            advice = "Comparisons go in the conditions of piecewise, as in piecewise(t < 1, 5, 0). An equation has '='."
        return self.source.error(f"unexpected '{self.written(token)}'", token, advice)

"""How the library tells a front end what it is doing."""


class Progress:
    """The default says nothing."""

    def advance(self, description: str, share: float | None) -> None:
        """A long step has come this far. `share` is None where its size is unknown."""

    def stage(self, description: str) -> None:
        """A new step has begun, and the earlier ones are done."""


SILENT = Progress()

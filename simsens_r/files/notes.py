"""What a reader has to tell of a file."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Every remark, in order, and those of them that are also issued as warnings."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, text: str, *, warn: bool = False) -> None:
        """Keep a remark. `warn` is for one whose guess, if wrong, changes the rows or the values."""
        self.remarks.append(text)
        if warn:
            self.warnings.append(text)

    def warn(self, text: str) -> None:
        """Keep a remark that is also a warning."""
        self.add(text, warn=True)

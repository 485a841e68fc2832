"""Where each factor went and how each text was read: for `mcsim show`, and to point out doubts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mcsim.notices import Notice

PROCESS = "process"


@dataclass
class Routes:
    # By factor, in order: "process.d", "estimators.gph.m", "the expression 'n / 2'".
    destinations: dict[str, dict[str, None]] = field(default_factory=dict)
    # By place, such as "estimators.mine.m": the text, and whether it was read as an expression.
    texts: dict[str, tuple[str, bool]] = field(default_factory=dict)
    # The names that a factor could have had, and those that a late option would take if free.
    offered: set[str] = field(default_factory=set)
    late: set[str] = field(default_factory=set)
    _to_process: set[str] = field(default_factory=set)
    _optional: dict[str, dict[str, None]] = field(default_factory=dict)
    _defaults: dict[str, dict[str, object]] = field(default_factory=dict)
    _doubts: dict[str, str] = field(default_factory=dict)

    def send(self, factor: str, destination: str) -> None:
        self.destinations.setdefault(factor, {})[destination] = None

    def send_to_process(self, factor: str, section: str, is_shared: bool = False) -> None:
        """`is_shared` says that an estimator's option of this name means the same."""
        self.send(factor, f"{section}.{factor}")
        if not is_shared and factor != "n":
            self._to_process.add(factor)
            if section != PROCESS and f"{PROCESS}.{factor}" in self.destinations[factor]:
                self.doubt(
                    f"{section}.{factor}",
                    f"The factor {factor} goes to the process, and also to its transform. If both "
                    f'are meant, give the transform {factor} = "({factor})". If not, rename it.',
                )

    def send_to_option(self, factor: str, section: str, is_optional: bool) -> None:
        """An option with a default takes a factor without anybody having asked for that."""
        self.send(factor, f"{section}.{factor}")
        if is_optional:
            self._optional.setdefault(factor, {})[section] = None

    def replace_default(self, factor: str, section: str, default: object, is_bound: bool) -> None:
        """A value that was bound with care, or one that tells estimators apart, should stay."""
        defaults = self._defaults.setdefault(factor, {})
        defaults[section] = default
        if is_bound or len(set(defaults.values())) > 1:
            self.doubt(
                f"{factor} replaces",
                f"The factor {factor} replaces the value {factor} = {default} of {section}. To "
                f'keep that, set {factor} in its section. If not, write {factor} = "({factor})".',
            )

    def doubt(self, place: str, text: str) -> None:
        self._doubts.setdefault(place, text)

    @property
    def notices(self) -> list[Notice]:
        return [
            Notice("names", text) for text in (*self._double_meanings(), *self._doubts.values())
        ]

    def _double_meanings(self) -> Iterator[str]:
        for factor, sections in self._optional.items():
            if factor in self._to_process:
                yield (
                    f"The factor {factor} goes to the process, and also sets the option {factor} "
                    f"of {', '.join(sections)}. If both are meant, write {factor} = "
                    f'"({factor})" there. If not, give that option a value, or rename the factor.'
                )

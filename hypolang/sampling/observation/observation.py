"""Says whether a study observed the count of each cell, or only sums of cells."""

from hypolang.records import value_record


@value_record
class Observation:
    """Responses are named by their places among the responses of the spec."""

    missing: frozenset[int] = frozenset()
    """The observed responses that some subject lacks."""
    has_latent: bool = False

    @property
    def hides_cells(self) -> bool:
        """Whether the observations are sums of cells."""
        return bool(self.missing) or self.has_latent

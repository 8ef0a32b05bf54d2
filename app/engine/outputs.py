"""What the engine asks to have drawn when work ends. It is given a way to, because it knows nothing of pictures."""

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from townsmith.engine.designs import DevelopedDesign
    from townsmith.engine.stored_run import StoredRun
    from townsmith.store.abstract_store import Store
    from townsmith.store.record import RunRecord
    from townsmith.store.sweep_folder import SweepFolder


class Outputs(Protocol):
    """Writes pictures and reports into the folders that they are of."""

    def of_baseline(self, baseline: "DevelopedDesign", store: "Store") -> str:
        """A picture to look at while the search goes. Returns its name in the folder."""

    def of_run(self, run: "StoredRun", best: "DevelopedDesign | None", record: "RunRecord", seconds: float) -> None:
        """The best design's files, and the report, which has `seconds` for drawing other designs."""

    def of_map(self, found: "DevelopedDesign", store: "Store", name: str) -> None:
        """A map that a model made after the search."""

    def of_sweep(self, sweep: "SweepFolder", trust_code: bool) -> None:
        """The report that compares its cases."""

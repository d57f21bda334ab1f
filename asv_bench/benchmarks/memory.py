"""The peak resident memory of a process that holds the rows, and encodes or decodes them."""

import pprnumba as ppr

from .cases import JOBS
from .suite import axis, slow


class Memory:
    param_names = ("job",)
    params = (axis(*JOBS),)

    def setup_cache(self) -> None:
        """Compile and encode in another process, whose memory is not counted."""
        for job in self.params[0]:
            JOBS[job].warm_up()
            JOBS[job].batch.save(f"{job}.ppr")

    def setup(self, job: str) -> None:
        slow()

    def peakmem_encode(self, job: str) -> None:
        JOBS[job].encode()

    def peakmem_decode(self, job: str) -> None:
        ppr.load(f"{job}.ppr").decode()

    def peakmem_mean(self, job: str) -> None:
        ppr.load(f"{job}.ppr").mean()

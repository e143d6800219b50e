"""The stored things that a programme's estimate depends on."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from sqlalchemy import Connection

from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.net.settlement import needs_parts
from quakeloss.estimation.together import under_programme
from quakeloss.portfolio.contracts.cover import Holding
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import ProgrammeReplay, Replay
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller
from quakeloss.workflows.inputs import Inputs
from quakeloss.workflows.programmes import ProgrammeHeader, find_programme, load_reinsurance
from quakeloss.workflows.service import Service


@dataclass(frozen=True)
class ProgrammeInputs:
    """Each portfolio is looked up as the caller's own, so no other organisation's evidence can enter."""

    programme: Record
    members: Sequence[Inputs]
    with_evidence: bool = True

    @classmethod
    def find(cls, connection: Connection, caller: Caller, replay: ProgrammeReplay, options: UpdateOptions) -> Self:
        programme = find_programme(connection, caller, replay.programme_id)
        shared = replay.model_dump(exclude={"programme_id"}, exclude_none=True)
        replays = (Replay(portfolio_id=name, **shared) for name in programme.header["portfolio_ids"])
        return cls(programme, [Inputs.find(connection, caller, each, options) for each in replays])

    def key(self, question: object) -> str:
        own = self.programme.programme_id, self.programme.digest, self.with_evidence
        return hashlib.sha256(repr((own, [member.key(question) for member in self.members])).encode()).hexdigest()

    def load(self, service: Service, connection: Connection) -> Analysis:
        reinsurance = load_reinsurance(connection, self.programme)
        holdings = [Holding(one.replay.portfolio_id, one.ledger(service, connection).exposure) for one in self.members]
        single_claims = needs_parts(holdings, reinsurance, self.members[0].shakemap(service, connection))
        members = [
            replace(one, with_evidence=self.with_evidence).load(service, connection, single_claims=single_claims)
            for one in self.members
        ]
        notices = ProgrammeHeader.model_validate(self.programme.header).notices
        return under_programme(self.programme.programme_id, members, reinsurance, notices)


def find_inputs(
    connection: Connection, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions
) -> Inputs | ProgrammeInputs:
    if isinstance(replay, ProgrammeReplay):
        return ProgrammeInputs.find(connection, caller, replay, options)
    return Inputs.find(connection, caller, replay, options)

"""Reading options that an organisation saves under a name."""

import re
from datetime import datetime

from pydantic import Field

from quakeloss.schemas.reading import Reading, ReadingOptions


class SavedMapping(ReadingOptions):
    model_config = ReadingOptions.model_config | {"extra": "ignore"}

    mapping_id: str = Field(description="The value for `mapping=`.")
    saved_at: datetime = Field(description="When it was last changed.")

    def under(self, given: Reading) -> Reading:
        """The request's own options win. In `column`, they win for the fields and headers that they name."""
        named = {part for entry in given.column for part in _parts(entry)} - {"ignore"}
        kept = [entry for entry in self.column if not named & _parts(entry)]
        options = self.model_dump(include=set(ReadingOptions.model_fields)) | given.model_dump(exclude_defaults=True)
        return Reading(**options | {"column": kept + given.column, "word": given.word + self.word, "mapping": None})


def _parts(entry: str) -> set[str]:
    name, _, header = re.sub("[:=]", ":", entry, count=1).partition(":")
    return {name, f"header {header.strip().lower()}"}

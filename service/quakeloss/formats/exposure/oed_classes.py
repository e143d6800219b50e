"""OED's construction and occupancy codes as Hazus's classes, by the descriptions in the OED 5.0.0 specification."""

import polars as pl

from quakeloss.vulnerability.stock import TYPES


def _by_code(codes: dict[str, list[int]]) -> dict[int, str]:
    return {code: name for name, its_codes in codes.items() for code in its_codes}


# A Hazus type, or a family that comes in heights.
CONSTRUCTION = _by_code(
    {
        "W1": [5050, 5051, 5052, 5054, 5055, 5056, 5057],
        "W2": [5053],  # heavy timber
        "URM": [5101, 5102, 5103, 5108, 5110],
        "RM1": [5100, 5105, 5107, 5109],  # 5100 is masonry of unknown kind
        "RM2": [5106],  # reinforced masonry with a moment frame
        "C1": [5150, 5153, 5154, 5158],  # 5150 is concrete columns and beams, of unknown kind
        "C2": [5151, 5152],
        "C3": [5104, 5159],  # in 5104 the masonry only fills a frame, and bears no load
        "PC1": [5155],
        "PC2": [5156, 5157],
        "S1": [5200, 5203, 5204, 5205],
        "S2": [5202, 5209],  # 5209 is long spans, on trusses
        "S3": [5201],
        "S4": [5207, 5208],
        "S5": [5206],
        "MH": [5350, 5351, 5352, 5353, 5354],
    }
)
OCCUPANCY = _by_code(
    {
        "RES1": [1050, 1051, 1056, 1070, 1071, 1072, 1073],
        "RES3": [1052, 1055, 1057, 1058],
        "RES4": [1053, 1115, 1116],  # hotels
        "RES5": [1054, 1215],  # dormitories and prisons
        "RES6": [1107],  # nursing homes
        "COM1": [1100, 1101],
        "COM2": [1102, 1122, 1254],  # wholesale, warehouses and hangars
        "COM3": [1103, 1120, 1121],
        "COM4": [1104],
        "COM5": [1125],
        "COM6": [1106],
        "COM7": [1105],
        "COM8": [1108, 1109, 1111, 1112, 1114, 1117, 1118, 1119, 1123, 1211, 1212, 1213],
        "COM9": [1110],
        "COM10": [1113],
        "IND1": [1151],
        "IND2": [1150, 1152],
        "IND3": [1153, 1154, 1158],
        "IND4": [1155, 1159],
        "IND5": [1156],
        "IND6": [1157],
        "AGR1": [1351, 1352],
        "REL1": [1200, 1201],
        "GOV1": [1124, 1210],
        "GOV2": [1220],
        "EDU1": [1214, 1231],
        "EDU2": [1230],
    }
)
_NOT_DUCTILE = 5154
_MID_RISE, _MID_RISE_URM, _HIGH_RISE = 4, 3, 8  # storeys


def classified(rows: pl.DataFrame) -> pl.DataFrame:
    """From the columns `construction`, `use`, `storeys` and `year_built`."""
    construction, storeys = pl.col("construction"), pl.col("storeys").fill_null(1)
    use = pl.col("use").replace_strict(OCCUPANCY, default=None, return_dtype=pl.String)
    listed = construction.replace_strict(CONSTRUCTION, default=None, return_dtype=pl.String)
    # Hazus's W1 is for small dwellings, and its RM1 has no high-rise form.
    large_wood = (listed == "W1") & ((storeys >= _MID_RISE) | ~use.is_in(["RES1", "RES3"]))
    tall_masonry = (listed == "RM1") & (storeys >= _HIGH_RISE)
    family = pl.when(large_wood).then(pl.lit("W2")).when(tall_masonry).then(pl.lit("RM2")).otherwise(listed)
    height = (
        pl.when(family.is_in(TYPES)).then(pl.lit(""))
        .when((family + "H").is_in(TYPES) & (storeys >= _HIGH_RISE)).then(pl.lit("H"))
        .when(storeys >= pl.when(family == "URM").then(_MID_RISE_URM).otherwise(_MID_RISE)).then(pl.lit("M"))
        .otherwise(pl.lit("L"))
    )  # fmt: skip
    unimproved = pl.when(pl.col("year_built") < 1941).then(pl.lit("pre")).otherwise(pl.lit("low"))
    # A code with no counterpart keeps its number, so that Hazus refuses it by name and other models warn.
    return rows.with_columns(
        building_type=pl.coalesce(family + height, "OED " + construction.cast(pl.String)),
        design_level=pl.when(construction == _NOT_DUCTILE).then(unimproved),
        occupancy=pl.when(family == "MH")
        .then(pl.lit("RES2"))
        .otherwise(pl.coalesce(use, "OED " + pl.col("use").cast(pl.String))),
    )

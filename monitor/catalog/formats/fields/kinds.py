"""The event types and statuses that mark a row as no earthquake."""

import re

# The event types of QuakeML and SeisComP, the two-letter codes of ANSS and the ISC, and agencies' own words.
OTHER_SOURCE = re.compile(
    r"blast|explo|quarry|nuclear|sonic|acoustic|noise|thunder|slide|avalanche|collapse|crash|meteor|eruption"
    r"|(ice|frost).?quake|road.?cut|debris|atmospheric|calving|rock.?fall|lahar|pyroclastic|rocket|artillery"
    r"|bomb|aircraft|esplosi|voladura|cantera|carri[eè]re|spreng|patla|発破|爆破|塌陷"
    r"|^(qb|ex|nt|sn|sh|bc|ls|rs|mi|th|[ks][hmnx])$"
)
# HORUS marks what is no earthquake with an x.
NOT_EARTHQUAKE = re.compile(rf"{OTHER_SOURCE.pattern}|^other(.?event)?$|^(ot|st|x)$")
DISMISSED_STATUS = re.compile(r"delete|not.?existing|duplicate|not.?locatable|outside.*network|rejected")
DISMISSED_TYPE = re.compile(rf"{DISMISSED_STATUS.pattern}|^fa(lse|ke)")

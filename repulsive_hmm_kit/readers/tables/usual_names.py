"""The usual names of columns, as `column.key` reduces them, with the most telling first."""

import re
from itertools import chain


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ID = _names(
    "individuallocalidentifier individualid individual animalid animal animalname indid ind indiv "
    "birdid bird subjectid subject id trackid track deploymentid deployid "
    "taglocalidentifier tagid tag collarid collar deviceid device ptt name"
)
SERIES_ID = (*ID, *_names("seriesid series sequence siteid site stationid station"))
ID_WORD = re.compile(r"(?i:(^|[\W_])ids?($|[\W_]))|[a-z]I[dD]s?$")
_BEARER = "(animal|individual|indiv|bird|collar|tag|logger|device|transmitter|ptt|trip)"
BEARER_ID = re.compile(rf"id{_BEARER}|{_BEARER}(id|serial|name|code)?(no|nr|num|number)?")

DATE = _names(
    "timestamp timestamputc datetime datetimeutc utcdatetime datetimegmt gmtdatetime "
    "acquisitiontime gpsfixtime fixtime utcdate dateutc gmtdate dategmt gpsdate date "
    "studylocaltimestamp localdatetime localdate lmtdate datum fecha"
)
TIME = _names("time timeutc utctime epoch unixtime t")
CLOCK = _names("time timeutc utctime timeofday clock uhrzeit zeit heure hora t")
YEAR = _names("year yr")
MONTH = _names("month")
DAY = _names("day")
DAY_OF_YEAR = _names("doy dayofyear yday jday julianday")
HOUR = _names("hour hr tday timeofday")
MINUTE = _names("minute min")
SECOND = _names("second sec")
SECONDS_OF_DAY = _names("tsecs secs seconds secondsofday secondofday secofday sod timesecs")
COUNTER = (*YEAR, *_names("timestep seconds"))
ANY_TIME = (*DATE, *TIME, *CLOCK, *MONTH, *DAY, *DAY_OF_YEAR, *HOUR, *MINUTE, *SECOND, *COUNTER)
ANY_TIME += SECONDS_OF_DAY
TIME_WORD = re.compile(r"time|date|hour|minute|second|epoch|zeit", re.IGNORECASE)

# What the readers call the coordinates of a spatial object, with a known system and without.
GEOMETRY = ("geometry longitude", "geometry latitude")
UNREFERENCED_GEOMETRY = ("geometry x", "geometry y")
GEOGRAPHIC = (
    _names(
        "geometrylongitude locationlong longitude decimallongitude gpslongitude long lon lng "
        "gpslon longitud"
    ),
    _names("geometrylatitude locationlat latitude decimallatitude gpslatitude lat gpslat latitud"),
)
PROJECTED = (
    _names("utmeasting easting east utmx xutm utme"),
    _names("utmnorthing northing north utmy yutm utmn"),
)
PLAIN = (
    _names("x xcoord coordx coordsx1 pointx xpos posx mux geometryx"),
    _names("y ycoord coordy coordsx2 pointy ypos posy muy geometryy"),
)
GEOGRAPHIC_WORDS = (_names("longitude long lon lng"), _names("latitude lat"))
PLAIN_WORDS = (("x",), ("y",), ("z",))
ZONE = _names("utmzone zone")
HEMISPHERE = re.compile(r"ns|ew|we|.*hemi.*|(lat|lon).*(dir|ref|ind|ns|ew).*")

ARGOS_CLASS = _names(
    "argoslc lc locationclass locclass argosclass quality locationquality lq class"
)

OUTLIER = _names("manuallymarkedoutlier algorithmmarkedoutlier importmarkedoutlier")
VALID = "manuallymarkedvalid"
VISIBLE = "visible"

ANY_IN_A_TRACK = (*ID, *ANY_TIME, *chain(*GEOGRAPHIC, *PROJECTED, *PLAIN), "z")

INDEX = _names("unnamed0 rownames")
ROW_NUMBER = _names("index row rownumber no nr n x x1 obs")
NO_MEASUREMENT = (*ID, *DATE, *YEAR, *MONTH, *DAY, *DAY_OF_YEAR, *HOUR, "time")
NO_MEASUREMENT += _names("geometrylongitude geometrylatitude geometryx geometryy sourcerow")

EVENT_START = _names("begintime starttime begin start onset")
EVENT_END = _names("endtime end stop offset")
EVENT_FILE = _names("beginfile beginpath")
EVENT_OFFSET = _names("fileoffset")
EVENT_LABEL = _names("annotation label behaviour behavior")

"""One made-up sky, and the files that each provider would write of it."""

import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

DAY_S = 86400
LATITUDE, LONGITUDE = 41.5, -93.6
NOON_S = 18.25 * 3600  # in UTC
LOCAL = timezone(timedelta(hours=-6))
FIRST_S = datetime(2025, 3, 8, tzinfo=LOCAL).timestamp()  # America's clocks change on the 9th
DAYS = 3

_MINUTES_S = FIRST_S + 60 * np.arange(-1440, 1440 * (DAYS + 1) + 1)
_ANGLE = 2 * np.pi * (_MINUTES_S[:-1] + 30 - NOON_S) / DAY_S
# Afternoons are duller than mornings, so that light read backwards would show.
_LIGHT = 650 * np.cos(_ANGLE).clip(0) ** 1.3 * (1 - 0.2 * np.sin(_ANGLE))
_RUNNING = np.append(0, np.cumsum(_LIGHT * 60))


def energy_and_centre(middles_s, light, step_s):
    """kWh/m2 in all, and the second of the UTC day on which the light is centred."""
    turn = np.sum(light * np.exp(2j * np.pi * middles_s / DAY_S))
    return light.sum() * step_s / 3.6e6, np.angle(turn) / (2 * np.pi) * DAY_S % DAY_S


def measure(weather):
    middles_s = weather.first_s + weather.step_s * (np.arange(len(weather.ghi)) + 0.5)
    return energy_and_centre(middles_s, weather.ghi, weather.step_s)


KWH_M2, CENTRE_S = energy_and_centre(_MINUTES_S[1440:-1441] + 30, _LIGHT[1440:-1440], 60)


def assert_is_the_sky(weather, rel=0.01, minutes=5):
    kwh_m2, centre_s = measure(weather)
    assert abs(kwh_m2 / KWH_M2 - 1) < rel, (kwh_m2, KWH_M2)
    assert abs(centre_s - CENTRE_S) < minutes * 60, (centre_s - CENTRE_S) / 60


def between(edges_s, stamp="middle", zone=UTC):
    """Each interval's time and mean W/m2."""
    means = np.diff(np.interp(edges_s, _MINUTES_S, _RUNNING)) / np.diff(edges_s)
    times_s = edges_s[:-1] + np.diff(edges_s) * {"start": 0, "middle": 0.5, "end": 1}[stamp]
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in times_s]
    return list(zip(moments, means.tolist(), strict=True))


def rows(minutes=60, stamp="middle", zone=UTC):
    return between(np.arange(FIRST_S, FIRST_S + DAYS * DAY_S + 1, minutes * 60), stamp, zone)


def lines(head, row, *interval, foot=""):
    return head + "".join(row(moment, light) + "\n" for moment, light in rows(*interval)) + foot


def open_meteo_csv(name="shortwave_radiation", stamp="end"):
    summer = timezone(timedelta(hours=-5))  # the offset on the day of the download
    head = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        f"41.5,-93.6,280.0,-18000,America/Chicago,GMT-5\n\ntime,rain (mm),{name} (W/m²)\n"
    )
    daily = "\ntime,sunrise (iso8601),rain_sum (mm)\n2025-03-08,2025-03-08T07:37,4.5\n"
    return lines(head, lambda t, w: f"{t:%FT%H:%M},0.0,{w:.1f}", 60, stamp, summer, foot=daily)


def open_meteo_place(share=1, unix=False):
    moments, light = zip(*rows(15, "end", LOCAL), strict=True)
    times = [int(t.timestamp()) if unix else f"{t:%FT%H:%M}" for t in moments]
    return {
        "latitude": LATITUDE,
        "longitude": LONGITUDE,
        "utc_offset_seconds": -21600,
        "timezone": "America/Chicago",
        "minutely_15_units": {"shortwave_radiation": "W/m²"},
        "minutely_15": {"time": times, "shortwave_radiation": [w * share for w in light]},
    }


def nasa_csv(standard="LST", unit="Wh/m^2", factor=1):
    head = (
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
        f"Dates (month/day/year): 03/08/2025 through 03/10/2025 in {standard}\n"
        "Location: Latitude  41.5   Longitude -93.6\nParameter(s):\n"
        "ALLSKY_SFC_UVA     CERES SYN1deg All Sky Surface UVA Irradiance (W/m^2)\n"
        f"ALLSKY_SFC_SW_DWN  CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit})\n"
        "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_UVA,ALLSKY_SFC_SW_DWN\n"
    )
    zone = LOCAL if standard == "LST" else UTC
    return lines(head, lambda t, w: f"{t:%Y,%m,%d,%H},1,{w * factor:.2f}", 60, "start", zone)


def nasa_json():
    light = {f"{t:%Y%m%d%H}": w for t, w in rows(60, "start", LOCAL)}
    return json.dumps(
        {
            "geometry": {"coordinates": [LONGITUDE, LATITUDE, 280]},
            "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": light}},
            "header": {"time_standard": "LST"},
            "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}},
        }
    )


def _pvgis_rows(parts):
    shares = {"Gb(i)": 0.6, "Gd(i)": 0.3, "Gr(i)": 0.1} if parts else {"G(i)": 1}
    return [
        {"time": f"{t:%Y%m%d:%H%M}", "P": round(w * 0.8, 2)}
        | {name: round(w * share, 2) for name, share in shares.items()}
        | {"Int": 0.0}
        for t, w in between(FIRST_S - 1200 + 3600 * np.arange(24 * DAYS + 1))
    ]


def pvgis_csv(slope=0, parts=False):
    table = _pvgis_rows(parts)
    return (
        "Latitude (decimal degrees):\t41.500\nLongitude (decimal degrees):\t-93.600\n"
        f"Elevation (m):\t280\nRadiation database:\tPVGIS-ERA5\n\n\nSlope: {slope} deg. \n"
        + "".join(
            ",".join(map(str, cells)) + "\n" for cells in (table[0], *map(dict.values, table))
        )
        + "\nP: PV system power (W)\n\n\nPVGIS (c) European Union, 2001-2025"
    )


def pvgis_json(slope=0, parts=False):
    inputs = {
        "location": {"latitude": LATITUDE, "longitude": LONGITUDE},
        "mounting_system": {"fixed": {"slope": {"value": slope}}},
    }
    outputs = {"hourly": _pvgis_rows(parts)}
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})


def pvwatts(site="Lat (deg N):,41.5\nLong (deg W):,93.6\n"):
    head = (
        f"PVWatts: Hourly PV Performance Data\n{site}Array Type:,Fixed (open rack)\n"
        "Array Tilt (deg):,20\n\nMonth,Day,Hour,Beam Irradiance (W/m^2),"
        "Plane of Array Irradiance (W/m^2),DC Array Output (W)\n"
    )

    def row(t, w):
        return f"{t.month},{t.day},{t.hour},7,{w:.1f},{4 * w:.1f}"

    return lines(head, row, 60, "start", LOCAL, foot="Totals, , ,504,13000,52000\n")


def solaranywhere(header="ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2", gap=" "):
    head = (
        '0,Ames,NA,-6,41.5,-93.6,280,"Data Version: 3.6 / Type: Timeseries / '
        f'LatLon Resolution: 0.010 / Averaging Method: End of Period"\n{header}\n'
    )
    return lines(head, lambda t, w: f"{t:%m/%d/%Y}{gap}{t:%H:%M},{w:.0f}", 30, "end", LOCAL)


def knmi(station=901, share=1):
    head = (
        "# STN         LON(east)   LAT(north)  ALT(m)      NAME\n"
        "# 901         -93.600     41.500      280.00      Ames\n"
        "# 902         -90.000     40.000      200.00      Elsewhere\n"
        "# STN,YYYYMMDD,   HH,    T,    Q\n#\n"
    )

    def row(t, w):
        return f"  {station},{t:%Y%m%d},{t.hour + 1:5},   55,{w * 0.36 * share:5.0f}"

    return lines(head, row, 60, "start")


def dwd_hourly():
    """With hours that drift by 25 minutes, as the sun's do over a year."""
    hours = np.arange(24 * DAYS + 1)
    edges_s = FIRST_S + 3600 * hours + 60 * np.minimum(hours, 25)
    return "STATIONS_ID;MESS_DATUM;QN_592;FD_LBERG;FG_LBERG;MESS_DATUM_WOZ;eor\n" + "".join(
        f"   901;{t:%Y%m%d%H:%M};  1; -999;{w * 0.36:7.1f};{t:%Y%m%d%H}:00;eor\n"
        for t, w in between(edges_s, "end")
    )


def dwd_ten_minutes(year=2025, zone=UTC):
    head = "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;eor\n"
    return lines(
        head, lambda t, w: f" 901;{year}{t:%m%d%H%M};3;0.0;{w * 0.06:.1f};eor", 10, "end", zone
    )


def ecowitt(zone, unix=False):
    head = f"Time,{'Timestamp,' * unix}Outdoor Temperature(°F),Solar Rad(W/m2)\n"

    def row(t, w):
        return f"{t:%Y/%m/%d %H:%M}," + f"{t.timestamp():.0f}," * unix + f"40.1,{w:.2f}"

    return lines(head, row, 10, "middle", zone)


def home_assistant(entity="sensor.roof_solar_radiation", factor=1, polled=None):
    text, before = "entity_id,state,last_changed\n", None
    for moment, light in polled or rows(10):
        state = light if isinstance(light, str) else f"{light * factor:.0f}"
        if state != before:
            text += f"{entity},{state},{moment:%FT%T}.000Z\n"
        before = state
    return text


def cams(reference="Universal time (UT)", zone=UTC):
    head = (
        "# Latitude (positive North, ISO 19115): 41.5\n"
        f"# Longitude (positive East, ISO 19115): -93.6\n# Time reference: {reference}\n"
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s\n"
        "# Observation period;Clear sky GHI;GHI\n"
    )

    def row(t, w):
        return f"{t:%FT%T}.0/{t + timedelta(minutes=15):%FT%T}.0;{w / 3:.4f};{w / 4:.4f}"

    return lines(head, row, 15, "start", zone)


def _noaa_time(t):
    return f" {t:%Y} {t.timetuple().tm_yday:3} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2}"


def surfrad():
    def row(t, w):
        return f"{_noaa_time(t)}  0.000  50.00 {w:7.1f} 0" + " -9999.9 1" * 19

    return lines(" Ames\n   41.50   93.60 280 m version 1\n", row, 15, "end")


def solrad():
    def row(t, w):
        return f"{_noaa_time(t)}  0.000  50.00 {w:7.1f} 0" + " -9999.9 1" * 4 + "     0.000" * 4

    return lines(" Ames\n   41.50000 -93.60000 280 -6  version 1\n", row, 15, "end")


def uscrn():
    def row(t, w):
        return (
            f"90001 {t:%Y%m%d %H%M} {t.astimezone(LOCAL):%Y%m%d %H%M}      3  -93.60   41.50"
            f"     5.0     0.0 {w:6.0f} 0     5.0 C 0    50 0 -99.000 -9999.0  1000 0   1.00 0"
        )

    return lines("", row, 15, "end")


def srml():
    def row(t, w):
        end = t.hour * 60 + t.minute + 15
        return f"{t.timetuple().tm_yday}\t{end // 60 * 100 + end % 60}\t{w:.0f}\t12"

    return lines("90001\t2025\t1000\t0\n", row, 15, "start", timezone(timedelta(hours=-8)))


def bsrn():
    head = (
        "*U0001\n 99  3 2025  1\n*U0004\n -1 -1 -1\n 15  2\nAmes\n"
        f"{'XXX':41}\n{'XXX':66}\n 131.500  86.400  280 XXXXX\n -1 -1 -1\n   0  0\n*U0100\n"
    )

    def row(t, w):
        missing = "   -999 -99.9 -999 -999"
        first = f"{t.day:3} {t.hour * 60 + t.minute:4}{w:7.0f} -99.9 -999 -999{missing}"
        return f"{first}\n        {missing * 2}    -99.9 -99.9 -999"

    return lines(head, row, 15, "start") + "*U0300\n"

"""The words of catalogs' headings, in the languages of the agencies. Case, accents and spaces are ignored."""

MOMENT_SCALES = ("mw", "mww", "mwc", "mwb", "mwr", "mwp")
MAGNITUDE_SCALES = (*MOMENT_SCALES, "ml", "mlv", "mlh", "mj", "mjma", "md", "mblg", "mn", "mb", "ms")
"""In the order in which an event takes them."""
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
TIME_NAMES = ("time", "date", *CALENDAR, "millisecond", "day_of_year", "decimal_year")

# Each name, with the headings that mean it, the best first. Those after a bar are not English.
HEADINGS = {
    "time": "time origintime datetime timestring eventtime timestamp ot origin epoch unixtime hhmmss otime "
    "dateandtime timeofday hms hrmnsec hrmn occurredat | hora fechahora fechayhora tiempo tiempoorigen "
    "datahora ora orario dataora dataeora tempoorigine heure dateheure dateetheure zeit uhrzeit herdzeit "
    "datumzeit datumuhrzeit tijd tid timi czas saat zaman oluszamani tarihsaat jam waktu waktugempa ώρα "
    "χρόνος χρόνοςγένεσης время датаивремя 地震の発生時刻 発生時刻 発生日時 地震発生時刻 発震時刻 発震時 "
    "震源時 時刻 日時 地震時間 發震時間 發震時刻 時間 发震时刻 发震时间 时间 발생시각 진원시 시각",
    "date": "date origindate orgindate eventdate yyyymmdd ymd | fecha data datum dato dags tarih olustarihi "
    "tanggal tgl ημερομηνία дата 地震の発生日 発生日 年月日 日付 日期 发震日期 發震日期 날짜",
    "year": "year yr yyyy years yy iyr | año anno année jahr yıl tahun έτος год 年 년",
    "month": "month mon mo months mth imo | mes mese mois monat ay bulan μήνας месяц 月 월",
    "day": "day dy dd da days | día giorno jour tag gün hari ημέρα день 日 일",
    "hour": "hour hr hh ho hours hrs ihr | horas ore heures stunde час 時 时 시",
    "minute": "minute min mi minutes mins imin | minuto minutos minuti minuten dakika menit минута мин 分 분",
    "second": "second seconds sec sc ss se secs | segundo segundos seg secondo secondi seconde secondes "
    "sekunde sekunden sek saniye detik секунда сек 秒 초",
    "millisecond": "millisecond milliseconds msec msecs millis millisec",
    "day_of_year": "dayofyear doy jday julday julianday",
    "decimal_year": "decimalyear decyear decyr yeardecimal yeardec",
    "latitude": "latitude lat evla latit lattitude latatitude | latitud latitudine breite breitengrad "
    "breidd enlem lintang πλάτος γεωγρπλάτος γεωγραφικόπλάτος широта 緯度 北緯 纬度 위도",
    "longitude": "longitude lon long lng evlo longtitude longit | longitud longitudine länge laenge "
    "längengrad lengd boylam bujur μήκος γεωγρμήκος γεωγραφικόμήκος долгота 経度 東経 經度 東經 经度 경도",
    "latitude_minutes": "latmin latminutes latitudemin latitudeminutes",
    "longitude_minutes": "lonmin longmin lonminutes longitudemin longitudeminutes",
    "position": "latlon latlong latlng latitudelongitude | latitudlongitud",
    "depth": "depth dep evdp dpt | profundidad prof profund profundidade profondità profondeur tiefe "
    "herdtiefe diepte dýpi derinlik der kedalaman βάθος глубина 深さ 深度 震源深度 깊이",
    "depth_m": "depthm depthmeters depthmetres",
    "magnitude": "mag magnitude m magn prefmag magnitudes | magnitud magnitudo stärke stærð büyüklük xm "
    "kekuatan μέγεθος μεγ магнитуда マグニチュード 規模 芮氏規模 地震規模 震级 震級 규모",
    "magnitude_type": "magtype magnitudetype mtype magt typemag magnitudescale | tipomag tipomagnitud "
    "tipodemagnitud tipomagnitudo typedemagnitude büyüklüktipi 震级类型",
    "id": "id eventid evid publicid unid cuspid | evento",
    "aliases": "ids",
    "place": "place eventlocationname flynnregion locality location region description regionname "
    "locationname remark remarks | localización referenciadelocalización referenciageográfica referencia "
    "lugar ubicación località zona ort yer wilayah περιοχή район 震央地名 位置 参考位置 위치",
    "type": "eventtype evtype etype type et | tip tipo typ tipoevento tipodeevento "
    "typedévénement ereignistyp 事件类型",
    "status": "status evaluationstatus quality",
    "simulated": "simulated",
    "catalog_id": "catalogid",
    "updated": "updated lastupdate modificationtime",
} | {scale: scale for scale in MAGNITUDE_SCALES}
HEADINGS["mw"] += " momentmagnitude momentmag magw"
HEADINGS["ml"] += " mla localmagnitude magnitudelocal magnitudlocal localmag magl"
HEADINGS["md"] += " durationmagnitude codamagnitude"
HEADINGS["mb"] += " bodywavemagnitude"
HEADINGS["ms"] += " surfacewavemagnitude ms20 msz msbb"

FILLERS = (
    "of the in de del di origin orig event ev eq earthquake quake source epicenter epicentre epicentral "
    "hypocenter hypocentre hypo centroid preferred pref value def"
)
"""Words beside a heading's own that change nothing."""

LOCAL = "local"
"""The zone of times that are known not to be UTC."""

# An abbreviation that several zones share, such as CST or IST, only tells that the time is local.
ZONE_WORDS = {
    word: zone
    for zone, words in {
        "UTC": "utc gmt ut z zulu tu universal",
        "+09:00": "jst kst wit 日本時間",
        "+08:00": "wita ph pht philippine beijing bjt taiwan 北京时间 臺灣時間 台灣時間",
        "+07:00": "wib",
        "+03:00": "trt",
        "+12:00": "nzst",
        "+13:00": "nzdt",
        "Europe/Rome": "italia italiana",
        "Europe/Istanbul": "ts tsi",
    }.items()
    for word in words.split()
}
LOCAL_WORDS = (
    "local locale locali lokal yerel lt loc cet cest mez mesz eet eest wet west bst est edt cst cdt mst mdt "
    "pst pdt akst akdt hst ist irst aest aedt nzt clt clst pet cot ect art brt msk npt"
)

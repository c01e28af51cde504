"""The words of point names in English, German and French, and a few in Dutch, Spanish and Italian.

Each line gives some tags, and the words that carry them. Words are in lower case without accents,
and a phrase is written as one word. To teach the importer a word, add it here.
"""

_LINES = """
temp: temp temps temperature temperatures temperatur temperaturen tmp tmpr tempr temperatura
  temperatuur drybul drybulb degc degf celsius fahrenheit thermometer
setpoint: ziel ars sp setpoint setpoints setpt stpt stpnt spt set setp stp target desired soll
  sollwert sw consigne csg cns csgn consigna sollw
setpoint unsure: cons
actual: act actual current eff effect effective effektiv active ist istwert iw aktuell aktuelle
  aktueller wirksam measured mesure mesuree mes actuelle effectif pv present feedback fb fbk fdbk
  rueckmeldung ruckmeldung
zone: zn zon indoor indoors inside interior int innen interieur interieure ambiance ambiante ambiant
  binnen interna ambiente
zone place: zone room rm space spc raum zimmer piece salle local ruimte kamer sala stanza
ambient: ambient amb
outdoor: oa osa outdoor outdoors outside out ext exterior external exterieur exterieure aussen auss
  aul wea weather wetter dehors meteo buiten esterna airneuf wetterstation weatherstation od
supply: su sa da supply sup sply spl supp discharge disch dis dischg dschg leaving lvg outlet
supply air: zuluft zul soufflage souffl souff souf soufflee souffle pulsion impulsion inblaas
supply water: vorlauf vl depart aller hws hhws aanvoer mandata
supply water cool: chws
return: ra return ret rtn retour
return air: abluft abl reprise extract
return water: ruecklauf rucklauf rl hwr hhwr ritorno
return water cool: chwr
entering: entering inlet
air: air luft aire lucht
water: water wtr wasser eau
water heat: hw lphw mthw hhw hotwater heizwasser eauchaude ec lthw heizkreis
water cool: chw cw chilled chilledwater kaltwasser eauglacee
flow: flow flo flw flowrate volumenstrom durchfluss volstrom vol volume debit menge caudal debiet
flow air: zaf airflow cfm luftmenge saf
flow water: gpm
heat: heat heating htg ht htng heiz heizen heizung waerme warme chauffage chauf chauff chaud chaude
  chaleur verwarming calefaccion riscaldamento hzg
heat unit: heater htr furnace baseboard convecteur elheat
heat radiator: rad radiator radiators radiateur heizkoerper heizkorper hk trv fbh fussbodenheizung
  underfloor ufh plinthe plancherchauffant fintube
heat reheat: reheat rht reht rhc rehtg nacherhitzer nacherwaermer nacherwarmer rechauffage
  batteriechaude erhitzer
cool: cool cooling clg cl clng kuehl kuhl kuehlen kuhlen kuehlung kuhlung kaelte kalte kuehler
  kuhler froid froide refroidissement rafraichissement clim climatisation koeling kuehldecke
  kuhldecke batteriefroide
valve: valve valves vlv valv ventil ventils vanne vannes v2v v3v stellgroesse stellgrosse stellwert
  stellantrieb stellsignal klep valvula valvola actuator
valve heat: hwv hv hcv
valve heat reheat: rhv rhvlv rhvalve
valve cool: chwv cwv ccv
output: output op cmd command sig signal pos position posn pct percent demand opening open level
  modulation stellung oeffnung offnung ouverture commande cde ausgang sortie loop loopout
control: control ctrl ctl regelung regulation
status: status sts stat state on onoff run running call request enable enabled relay betrieb zustand
  anforderung etat marche demande switch einaus
status action: action hvacaction
stage: stage stg stages stufe allure
runtime: runtime time sec secs seconds minutes duration laufzeit duree
compressor: comp compressor compr verdichter compresseur
heat aux: aux auxiliary emergency backup appoint zusatz zusatzheizung heizstab
fan: fan sf blower ventilator luefter lufter ventilateur
mode: mode modus betriebsart changeover
power: power pwr kw watt watts leistung wirkleistung puissance puiss rate vermogen potencia mbh
  btuh
power load: load
filler coil: coil
energy: energy kwh wh mwh energie consumption usage used verbrauch consommation conso arbeit therms
meter: meter mtr zaehler zahler compteur cpt
heat meter energy: wmz waermemenge warmemenge
electric: elec electric electrical electricity el elek elektrisch elektrische elektro strom
  electrique electricite elt
gas: gas gaz erdgas naturalgas
hvac: hvac hlk cvc mechanical mech
thermal: thermal thermisch thermische thermique sensible net delivered
hvac unit: heatpump hp wshp waermepumpe warmepumpe wp pac pompeachaleur split vrf ac
whole: total tot main mains whole facility utility grid gesamt haupt netz totale general generale
  principal tgbt incoming incomer import bezug netzbezug
building: building bldg site gebaeude gebaude batiment house haus maison
solar: solar sun ghi irradiance irradiation insolation radiance radiation pyranometer
  globalstrahlung strahlung einstrahlung sonne sonnen rayonnement ensoleillement solaire soleil
  shortwave
low: low lo lower
high: high hi upper
occupied: occ occupied comfort komfort confort
climate: climate
zone temp: art tr znt zt zat rmt rt ti tin tint tz tzone troom spt_ iat
ambient temp: ta tamb
outdoor temp: oat osat odt te text tout toa
supply air temp: zdat zuluftt sat dat lat
supply water temp: swt hwst
supply water temp cool: chwst
return water temp: rwt hwrt
return water temp cool: chwrt
heat setpoint: hsp
cool setpoint: csp
limit: min max minimum maximum limit lim deadband offset adj adjust adjustment shift bias unocc
  unoccupied unooc standby stby setback eco nacht reduit absenkung verschiebung korrektur decalage
  derogation design nominal rated capacity nenn error err delta dt diff difference forecast
  predicted prognose prevision peak warmcool frost hysteresis calibration threshold override
  previous last daily
other: humidity humid hum rh feuchte feuchtigkeit humidite hygrometrie hygro co2 voc ppm pressure
  press pres static dp druck pression pa damper dmpr dpr dmp klappe registre occupancy occupants
  presence praesenz prasenz motion people belegung alarm alm fault stoerung storung defaut battery
  batt batterie rssi linkquality speed spd vfd drehzahl vitesse frequency hz mixed mat rat mischluft
  melange exhaust fortluft slab surface dewpoint dew taupunkt rosee wetbulb enthalpy dhw domestic
  warmwasser trinkwasser tww ecs lighting light lights licht beleuchtung eclairage lux illuminance
  helligkeit plug plugs socket steckdose voltage volts amps spannung tension wind rain window
  fenster fenetre door filter economizer econ preheat dni dhi diffuse direct photovoltaic production
  reactive kvar kva factor cost price cop efficiency feelslike apparent humidifier dehumidifier
  blind jalousie setting program schedule velocity soil airvalve globe mrt operative pmv tvoc
  lumiere fridge freezer cpu oven pool
terminal: vav vavs cav fcu fpb fpvav tu atu vma vvt vvs vsr fancoil ventiloconvecteur vc uv cuh ptac
  bdv
handler: ahu ah rtu mau doas airhandler airhandlingunit rlt lueftung luftung lueftungsanlage
  luftungsanlage cta lbk uta
plant: boiler blr chiller chlr pump pmp tower tank kessel kaeltemaschine pumpe puffer speicher
  chaudiere chaufferie pompe ballon
filler: sensor sensors snsr sens fuehler fuhler sonde capteur value val wert valeur point points
  trend trends trendlog log logs history hist data daten donnees export report csv avg average mean
  moyenne mittel de du des la le les of the in im der die das and und et box unit equip system
  thermostat tstat reading ai ao av bi bo bv msv analog binary input presentvalue number
  register regler controller global horizontal brick entity id deg degrees pi timestep hourly duct
  nvo nvi mw tn
name: east west north south nord sud sued ost est ouest sunroom boilerroom poolroom storeroom
  coolroom mainhall sales sale datacenter theater office
"""


def _parsed(lines: str) -> dict[str, frozenset[str]]:
    words: dict[str, frozenset[str]] = {}
    for line in lines.replace("\n  ", " ").strip().split("\n"):
        tags, _, spellings = line.partition(":")
        words |= dict.fromkeys(spellings.split(), frozenset(tags.split()))
    return words


WORDS = _parsed(_LINES)
# These words say which equipment or room is meant, and so stay in a zone's name.
NAMING = frozenset({"terminal", "handler", "plant", "name"})
# These are words only in capitals.
CAPITALS = _parsed("""
outdoor temp: at
""")
# Single letters have these meanings only right after another known word, as in ZN-T or HTG-O.
SUFFIXES = _parsed("""
temp: t
output: o c
status: s
flow: f
other: p h q
""")
# And these only right before one, as in T_ext or Q_heat.
PREFIXES = _parsed("""
temp: t
power: q p
output: y
""")

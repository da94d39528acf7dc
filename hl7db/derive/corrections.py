"""What brings the facts in hl7apy and hl7types to HL7's database of 1999, each with its reason."""

# The database names MSH-9's type; the others got their names only with version 2.5.
RENAMED_TYPES = {"MSG": "CM_MSG_TYPE"}
PLAIN_COMPOSITES = (
    "AUI CCD CCP CNN CNS CSU DDI DIN DLD DLT DTN EIP ELD FN LA1 LA2 MOC MOP NDL NR OCD OSD OSP "
    "PCF PI PIP PLN PRL PTA RFR RMC SPD SPS UVC VR WVI WVS"
)

# The recommendation's appendix notes that TQ has no components there; deployed schemas add TS.
PRIMITIVES = {
    "CM": "composite",
    "DT": "date",
    "FT": "formatted text data",
    "ID": "coded value for HL7 defined tables",
    "IS": "coded value for user-defined tables",
    "NM": "numeric",
    "SI": "sequence ID",
    "ST": "string data",
    "TM": "time",
    "TN": "telephone number",
    "TQ": "timing quantity",
    "TS": "time stamp",
    "TX": "text data",
    "WILDCARD": "any data type",
}

# hl7apy has few tables on components. These are the ones that deployed schemas fix.
_PERSON = {7: 360, 8: 297, 9: 363}
COMPONENT_TABLES = {
    "AD": {7: 190},
    "CK": {3: 61, 4: 363},
    "CM_MSG_TYPE": {1: 76, 2: 3, 3: 354},
    "CN": _PERSON,
    "CX": {3: 61, 4: 363},
    "DLN": {2: 333},
    "PL": {1: 302, 2: 303, 3: 304, 5: 306, 6: 305, 7: 307, 8: 308},
    "PN": {6: 360},
    "PPN": {**_PERSON, 10: 200, 12: 61, 13: 203, 16: 4000},
    "PT": {1: 103, 2: 207},
    "QSC": {2: 209, 4: 210},
    "RI": {1: 335},
    "RP": {3: 191, 4: 291},
    "SCV": {2: 294},
    "VH": {1: 267, 2: 267},
    "VID": {1: 104},
    "XAD": {7: 190, 9: 289, 10: 288, 11: 4000},
    "XCN": {**_PERSON, 10: 200, 12: 61, 13: 203, 15: 4000},
    "XON": {2: 204, 5: 61, 6: 363, 7: 203, 8: 300, 9: 4000},
    "XPN": {6: 360, 7: 200, 8: 4000},
    "XTN": {2: 201, 3: 202},
}

# Structures that hl7apy's 2.3.1 lacks, and the version and structure that have their syntax.
BORROWED = {
    "ADT_A28": ("2.3.1", "ADT_A01"),
    "ADT_A37": ("2.4", "ADT_A37"),
    "MFN_M03": ("2.3", "MFN_M03"),
    "MFN_M04": ("2.4", "MFN_M04"),
    "MFN_M05": ("2.3", "MFN_M05"),
    # 2.3 has these two under the wrong events.
    "MFN_M06": ("2.4", "MFN_M06"),
    "MFN_M07": ("2.4", "MFN_M07"),
    "RPR_I03": ("2.4", "RPR_I03"),
}

# Structure: (the syntax to replace, its replacement).
REWRITTEN = {
    # The standard has the visit twice; this is the appendix's unambiguous form of that.
    "REF_I12": ("[ PV1 [ PV2 ] ]", "[PV1 [PV2] [PV1 [PV2]]]"),
    # A DTD has no "other segments"; these are the ones that describe an observation.
    "MFN_M03": ("[ { * } ]", "[{<OM2|OM3|OM4|OM5|OM6>}]"),
}

# Misprints and second names in table 0354, and events that hl7types does not map.
EVENTS = {
    "ARD_A19": "ADR_A19",
    "ORF_R02": "ORF_R04",
    "ORU_R03": "ORU_R01",
    "ORU_W01": "ORU_R01",
    "RPI_I04": "RPI_I01",
    "RPI_I0I": "RPI_I01",
    "RQI_I0I": "RQI_I01",
    "TBR_R09": "TBR_R08",
}

# hl7types maps the events of requests only. A reply repeats its request's event.
REPLIES = {"MFN": "MFK_M01", "MFQ": "MFR_M01", "REF": "RRI_I12", "RQA": "RPA_I08", "SRM": "SRR_S01"}

# What `validate` allows besides that which hl7types and HAPI do. No versions means all.
# (subjects, what is allowed): (versions, the reason).
ALLOWED = {
    (
        "PID.4 PID.5 PID.21 PID.26 PD1.1 NK1.17 NK1.18 NK1.19 NK1.29 PV1.7 PV1.8 PV1.15 PV1.17"
        " IN1.3 IN1.4 IN1.5 IN1.6 IN1.9 IN1.10 IN1.11 IN1.16 IN1.19 IN1.44 IN1.49",
        "repeats",
    ): ("2.3", "nHapi"),
    ("OBX.8 OBX.10 OBX.16", "repeats"): ("2.4", "nHapi"),
    ("OBR.27", "empty"): ("2.3", "nHapi"),
    ("ORC.7", "empty"): ("2.3", "it is OBR-27's twin, and optional in 2.2 and 2.3.1"),
    ("CX.2 CK.2 XON.4", "text"): ("", "a check digit of the scheme M11 may be X"),
    ("PRT.2", "table 287"): ("2.7 2.8 2.8.1 2.8.2", "ROL-2, which PRT-2 replaces, has table 0287"),
}

# Structures: (segments and what may stand in their places, the reason).
WIDENED = {
    "ORM_O01 ORR_O02 OSR_Q06": (
        {
            "RXO": "RXO [ { NTE } ] [ { RXR } ] [ { RXC [ { NTE } ] } ]",
            "RQD": "RQD [ RQ1 ]",
            "ODS": "{ ODS }",
            "ODT": "{ ODT }",
        },
        "an order's detail may be several segments, as the messages for each kind of order show",
    ),
}

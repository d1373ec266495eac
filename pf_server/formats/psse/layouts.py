"""The fields of each RAW record, in the order of each revision, under PSS/E's names."""

from functools import cache

SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
    "two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc", "multi-section line",
    "zone", "inter-area transfer", "owner", "facts", "switched shunt", "gne", "induction machine",
    "substation",
)  # fmt: skip

# NAME@35 exists from revision 35 on. Fields after the last one that is read are left out.
_RATES = "RATE1 RATE2 RATE3 " + " ".join(f"RATE{k}@34" for k in range(4, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_LAYOUTS = {
    "header": "IC SBASE REV",
    "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM",
    "fixed shunt": "I ID STATUS GL BL",
    "generator": "I ID PG QG QT QB VS IREG NREG@35 MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB "
    f"BASLOD@35 {_OWNERS} WMOD WPF",
    "branch": f"I J CKT R X B NAME@34 {_RATES} GI BI GJ BJ ST",
    "switching device": f"I J CKT X {_RATES} STAT NSTAT MET STYPE NAME",
    "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
    "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
    "winding": f"WINDV NOMV ANG {_RATES} COD CONT NODE@35 RMA RMI VMA VMI NTP TAB",
    "area": "I ISW PDES",
    "two-terminal dc": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
    "converter": "IP NB ANMX ANMN RC XC",
    "vsc dc": "NAME MDC RDC",
    "vsc converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS",
    "multi-terminal dc": "NAME NCONV NDCBS NDCLN MDC",
    "facts": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 "
    "VSREF REMOT",
    "switched shunt": "I ID@35 MODSW ADJM STAT VSWHI VSWLO SWREM NREG@35 RMPCT RMIDNT BINIT "
    + " ".join(f"S{k}@35 N{k} B{k}" for k in range(1, 9)),
    "gne": "NAME MODEL NTERM",
    "induction machine": "I ID STAT",
    "substation": "IS NAME",
}


@cache
def layout(kind: str, revision: int) -> dict[str, int]:
    fields = (field.partition("@") for field in _LAYOUTS.get(kind, "").split())
    names = [name for name, _, since in fields if revision >= int(since or 0)]
    return {name: index for index, name in enumerate(names)}

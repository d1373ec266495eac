"""Figures that the papers print. Settings are voltages, taps, then shunts in MVAr."""


def _numbers(text: str) -> list[float]:
    return [float(value) for value in text.split()]


_GUO = {  # Table 4
    "PNSIA": "4.8711  1.0784 1.0690 1.0472 1.0470 1.0325 1.0635  1.02 1.00 0.99 0.97  0 32 10",
    "PSO": "4.9262  1.0725 1.0633 1.0410 1.0410 1.0648 1.0597  1.03 0.95 0.99 0.97  0 16 12",
}
_LOSS = {  # Vlachogiannis, Table II
    "PSO": """5.09219  1.01775 1.02458 1.02466 1.01421 1.01717 0.99613
        1.09699 0.92509 1.00048 1.00714  15.365 6.220""",
    "GPAC": """5.09226  1.02942 1.00645 1.01692 1.03798 1.03952 1.04870
        1.04225 0.99417 1.00218 1.00751  17.267 6.539""",
    "LPAC": """5.09212  1.02342 0.99893 0.99469 1.01364 1.01647 1.01101
        1.04247 0.99432 1.00061 1.00694  17.737 6.172""",
    "CA": """5.09209  1.02282 1.09093 1.03008 0.95000 1.04289 1.03921
        1.07894 0.94276 1.00064 1.00693  15.232 6.249""",
    "IP-OPF": """5.10091  1.10000 1.05414 1.10000 1.03348 1.10000 1.01497
        0.99334 1.05938 1.00879 0.99712  15.253 8.926""",
}
_DEVIATION = {  # Table III
    "PSO": """0.13029  0.98482 0.97057 1.07144 1.03448 0.96837 0.99586
        1.03287 0.95369 0.99560 1.01759  6.750 4.729""",
    "GPAC": """0.12737  1.00963 1.00984 1.01000 1.03516 1.03000 1.00274
        1.02139 0.93327 0.99338 1.02729  4.348 0""",
    "LPAC": """0.12401  1.03879 1.01776 1.04863 1.04993 0.98373 1.00524
        1.03054 0.91429 0.99469 1.02078  0 3.586""",
    "CA": """0.12252  1.0890 0.9500 1.0860 1.1000 1.0021 1.0279
        1.0287 0.9000 0.9929 1.0248  0 0""",
    "IP-OPF": """0.17328  1.10000 0.99100 0.96145 0.95986 1.10000 0.95000
        0.99734 1.08595 1.00087 1.00482  11.072 15.928""",
}
_LENIN = {  # CDPSO. Table 2 prints its taps as 0.090.
    "Table 1": "4.1034  1.042 1.045 1.041 1.031 1.000 1.030  1 1 1 1  2 2 2 0 2 3 3 2",
    "Table 2": "4.9896  1.047 1.048 1.042 1.031 1.000 1.031  0.9 0.9 0.9 0.9  3 3 2 3 0 2 2 3",
}

# Per source: the problem, the printed figure and the settings.
SETTINGS = {
    f"{paper}, {column}": (problem, figure.format(text.split()[0]), _numbers(text)[1:])
    for paper, problem, figure, columns in (
        ("Guo, Table 4", "guo2006-ieee30", "{} MW", _GUO),
        ("Vlachogiannis, Table II", "vlachogiannis2006-ieee30", "{} MW", _LOSS),
        ("Vlachogiannis, Table III", "vlachogiannis2006-ieee30-vd", "deviation {}", _DEVIATION),
        ("Lenin CDPSO", "lenin2018-cdpso-ieee30", "{} MW", _LENIN),
    )
    for column, text in columns.items()
}

# Lenin CDPSO, for the settings of Tables 1 and 2: the eigenvalue in the base case and under each
# outage of Table 3; and Table 4's MVAr of the generators and voltages of the load buses.
OUTAGES = ("28-27", "4-12", "1-3", "2-4")
EIGENVALUES = ((0.2476, 0.1419, 0.1642, 0.1761, 0.2022), (0.2488, 0.1434, 0.1650, 0.1772, 0.2043))
STATES = (
    _numbers("""1.3422 8.9900 25.920 38.8200 2.9300 8.1025  1.0372 1.0307 1.0282 1.0101 1.0462
        1.0482 1.0400 1.0474 1.0457 1.0426 1.0382 1.0392 1.0381 1.0112 1.0435 1.0448 1.0472
        1.0484 1.0142 1.0494 1.0472 1.0243 1.0439 1.0418"""),
    _numbers("""-1.3269 9.8232 26.001 40.802 5.002 6.033  1.0392 1.0328 1.0298 1.0152 1.0412
        1.0498 1.0466 1.0443 1.0413 1.0405 1.0396 1.0400 1.0394 1.0194 1.0243 1.0396 1.0372
        1.0372 1.0192 1.0422 1.0452 1.0283 1.0419 1.0397"""),
)

# Bhattacharyya, Table 2, in dollars: per case and algorithm, the cost at each population size.
SIZES = (6, 8, 10, 20)
_HUNDREDS = {
    "ieee14": {
        "ga": (69830, 69657, 69510, 69493),
        "de": (69879, 69472, 69475, 69470),
        "pso": (70834, 69560, 69681, 69477),
        "fuzzy-pso": (73030, 69977, 69730, 69468),
    },
    "ieee30": {
        "ga": (36621, 36335, 36314, 35899),
        "de": (36659, 35970, 35984, 35877),
        "pso": (36029, 36147, 36113, 36432),
        "fuzzy-pso": (35861, 36312, 35868, 35867),
    },
    "ieee57": {
        "ga": (133310, 132620, 131200, 130860),
        "de": (133370, 132160, 131670, 130700),
        "pso": (131640, 134280, 135240, 136910),
        "fuzzy-pso": (130330, 132220, 133800, 134370),
    },
}
COSTS = {
    case: {
        name: {size: 100 * cost for size, cost in zip(SIZES, costs, strict=True)}
        for name, costs in columns.items()
    }
    for case, columns in _HUNDREDS.items()
}

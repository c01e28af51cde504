"""python -m benchmarks.naming [development.txt] [held_out.txt]"""

import sys

from benchmarks.naming.styles import read_styles, score

for name in sys.argv[1:] or ["development.txt", "held_out.txt"]:
    scores = {style.title: score(style) for style in read_styles(name)}
    for title, each in scores.items():
        if each.wrong or each.missed:
            print(f"  {title}: wrong {each.wrong[:6]}, missed {each.missed[:6]}")
    print(
        f"{name}: {sum(not (s.wrong or s.missed) for s in scores.values())} of {len(scores)} "
        f"styles are wholly right. Of {sum(s.needed for s in scores.values())} points, "
        f"{sum(len(s.missed) for s in scores.values())} were missed; "
        f"{sum(len(s.wrong) for s in scores.values())} were used wrongly."
    )

"""How much expected prices on the bundled networks move with the seed and with the stress scenarios."""

import sfe_opt

CHANGES = {"seed 1": {"seed": 1}, "no-congestion stress": {"stress": "no-congestion"}}

if __name__ == "__main__":
    print("| Market | Change | Status | Regret | Largest change in a bus's expected price |\n|---|---|---|---:|---:|")
    for name in ("two-bus", "triangle", "pjm-five-bus"):
        market = sfe_opt.load(name)
        prices = sfe_opt.solve(market).buses["price"]
        for label, change in CHANGES.items():
            result = sfe_opt.solve(market.replace(solve=market.solve.replace(**change)))
            moved, regret = (result.buses["price"] / prices - 1).abs().max(), result.certificate.worst_regret
            print(f"| {name} | {label} | {result.status} | {regret:.1e} | {moved:.2%} |", flush=True)

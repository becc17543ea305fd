import subprocess
import sys
from pathlib import Path

import pricing_core as pc

# Runs in a new process, where no other test has loaded a kernel.
_SCRIPT = """
import gc
import pricing_core as pc
from audit.trades import PRODUCTS, random_trade

def loaded():
    kernels = [item for item in gc.get_objects() if type(item).__name__ == "Kernel"]
    return {(k.__name__, number) for k in kernels for number in range(len(k.signatures))}

pc.warm_up()
warm = loaded()
for product in PRODUCTS:
    for number in range(16):
        trade = random_trade(product, number)
        greeks = trade[0].greek_names if number % 2 else ()
        for method in pc.methods_of(product):
            try:
                pc.price(
                    *trade, method, greeks=greeks, boundary=number % 3 == 0, max_work=3e7,
                    tolerance=1e-3 * trade[0].scale(trade[1]),
                )
            except pc.InvalidInput:
                pass
print(len(warm) > 0, sorted(loaded() - warm))
"""


def test_common_trades_come_first_and_methods_that_auto_never_picks_last():
    names = [step.name for step in pc.warm_up_steps()]
    assert names[:2] == ["European", "American"]
    rows = [(f"{row.product.product} {row.method}", row.auto_rank) for row in pc.METHOD_TABLE]
    picked = {name for name, rank in rows if rank is not None}
    named_only = {name for name, _ in rows} - picked
    assert max(map(names.index, picked)) < min(map(names.index, named_only))


def test_no_kernel_is_compiled_or_loaded_after_the_warm_up():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", _SCRIPT], cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "True []", done.stderr

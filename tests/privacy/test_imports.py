import subprocess
import sys


def test_privacy_does_not_load_the_slow_parts_of_scipy():
    program = (
        "import sys, pprnumba.privacy.corollaries;"
        "print(*{'scipy.stats', 'scipy.optimize', 'scipy.integrate'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert run.stdout.split() == []

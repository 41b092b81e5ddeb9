"""Record what a release offers, for test_promise.py to hold later versions to.

Run it only at a release, with that release's `tvtool` importable:

    python tests/promise/record.py
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import click
import numpy as np

import tvtool
from tvtool.cli import main
from tvtool.cli.group import group
from tvtool.compat import prox_tv

INTERFACE = Path(__file__).with_name("interface.json")
RESULTS = Path(__file__).with_name("results.npz")
RECORDED_TOL = 1e-9

# Calls whose results have attributes. They see the inputs by name.
OBJECTS = [
    "solve(picture, 0.1)",
    "l1tv_path(signal)",
    "l1tv_path(signal).signature()",
    "fused_lasso(picture, target, l1=0.1, lam=0.1)",
]

# With the squared loss, a gap g puts x within sqrt(2 g objective) of the minimiser. Each call or
# command has a {} that takes a tolerance, and beside it the default tolerance that it promises.
CERTIFIED = {
    "solve(picture, 0.1{})": 1e-4,
    "solve(picture, [0.05, 0.4], p=[1, 2], solver='dr'{})": 1e-4,
    "solve(picture, 0.3, p=1.5, axes=1{})": 1e-4,
    "solve(picture, 0.1, tv='isotropic'{})": 1e-4,
    "solve(picture, 0.1, l1=0.2, weights={{0: 1 + picture[1:] ** 2}}{})": 1e-4,
    "solve(picture, 0.1, data_weights=1 + picture**2{})": 1e-4,
    "denoise picture.npy -l 0.1 -o out.npy{}": 1e-4,
    "denoise picture.npy -l 0.3 -p 2 --data-range 2 -o out.npy{}": 1e-4,
    "denoise color.npy --axes YXC -l 0.05/0.1/0.2 -o out.npy{}": 1e-4,
    "denoise color.npy --axes ZYX -l 0.02,0.1,0.05 -o out.npy{}": 1e-4,
    "signal table.csv --column y -l 0.4 -o out.npy{}": 1e-4,
    "signal table.csv --column y -l 0.4 -p 2 -o out.npy{}": 1e-4,
}

# These prove no distance, so they are solved closely. Each has the most that a sample may differ.
UNCERTIFIED = {
    "denoise(color, 0.1, channel_axis=-1, tol=1e-9)": 1e-3,
    "denoise(grey, 0.1, tol=1e-9)": 1,
    "denoise(grey.astype('uint16') * 257, 0.1, tol=1e-10)": 4,
    "solve(picture, 0.7, loss='l1', tol=1e-7).objective": 1e-4,
    "deblur(picture, 'gaussian:0.8', 0.02, tol=1e-8)": 5e-3,
    "deblur(color, 'motion:3,35', 0.02, channel_axis=-1, boundary='periodic', tol=1e-8)": 5e-3,
    "reconstruct_mri(kspace, kspace != 0, 0.05, wavelet=0.01, tol=1e-6)": 5e-3,
    "fused_lasso(picture, target, l1=0.1, lam=0.1, tol=1e-11).objective": 1e-6,
    "fused_lasso(picture, np.sign(target), l1=0.1, lam=0.1, loss='logistic', tol=1e-11).coef": 2e-3,
    "l1tv_path(signal).at(1.3)": 1e-12,
    "lambda_range(signal)": 1e-12,
    "isnr(picture, picture + 0.2, picture + 0.1)": 1e-12,
    "prox_tv.tv1_1d(signal, 0.3)": 1e-12,
    "prox_tv.tvgen(picture, [0.1, 0.2], [1, 2], [1, 2])": 5e-3,
    "deblur picture.npy --kernel disk:1 -l 0.02 --tol 1e-8 -o out.npy": 5e-3,
    "mri kspace.npy -l 0.05 --tol 1e-8 -o out.npy": 5e-3,
    "video clip.y4m -l 0.05 --tol 1e-7 -o out.y4m": 1,
    "video clip.y4m -l 0.05 --lambda-time 0.1 --lambda-chroma 0.02 --tol 1e-7 -o out.y4m": 1,
    "fit table.csv --target y -l 0.2 --l1 0.1 --tol 1e-11 -o out.csv": 1e-3,
}

# Between them, these give every key of the reports.
REPORTS = [
    "denoise picture.npy --reference picture.npy",
    "denoise missing.npy",
    "denoise picture.npy -l 0.1 -o color.npy --skip-existing",
    "denoise large.npy -l 0.02 --max-memory 2M",
    "deblur picture.npy --kernel gaussian:1 --simulate --noise gaussian:0.02",
    "video clip.y4m --noise gaussian:0.05",
    "signal table.csv --column y --noise gaussian:0.1 --segments segments.csv",
    "fit table.csv --target y -l 0.2 --l1 0.1 --cv 3 --predict table.csv",
    "fit table.csv --target label -l 0.2 --l1 0.1 --cv 3 --predict table.csv",
    "mri picture.npy --simulate 0.5 -l 0.01",
]


def inputs():
    """Small arrays, from a formula, since numpy does not promise its random numbers."""

    def noise(*shape):
        return (np.arange(np.prod(shape)).reshape(shape) ** 2 * 7919 % 1009) / 1009 - 0.5

    picture = np.kron([[0.3, 0.7], [0.6, 0.2]], np.ones((8, 10))) + 0.3 * noise(16, 20)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture), norm="ortho"))
    measured = noise(16, 20) < 0.2
    measured[6:11, 8:13] = True
    return {
        "picture": picture,
        "grey": np.round(255 * picture).astype(np.uint8),
        "color": picture[..., None] * [1, 0.8, 0.6] + 0.1 * noise(16, 20, 3),
        "large": np.tile(picture, (20, 16)),
        "signal": picture[:3].ravel(),
        "target": picture[:, 2:6].sum(axis=1) - 1.8,
        "kspace": kspace * measured,
    }


def write_inputs(folder):
    arrays = inputs()
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    table = np.c_[arrays["picture"][:, 2:8], arrays["target"], arrays["target"] > 0]
    np.savetxt(folder / "table.csv", table, "%.6f", ",", header="a,b,c,d,e,f,y,label", comments="")
    frames = (b"FRAME\n" + np.roll(arrays["grey"], shift, 1).tobytes() * 3 for shift in range(5))
    (folder / "clip.y4m").write_bytes(b"YUV4MPEG2 W20 H16 F25:1 Ip A1:1 C444\n" + b"".join(frames))


def evaluate(call):
    public = {name: getattr(tvtool, name) for name in tvtool.__all__}
    return eval(call, {**public, **inputs(), "np": np, "prox_tv": prox_tv})


def run(command):
    """The command's report, and the numbers in its output if that is named `out`."""
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        with contextlib.redirect_stdout(printed):
            main.run([*command.split(), "--json"])
        printed.seek(0)
        return json.load(printed), next(map(_numbers, Path().glob("out.*")), None)


def _numbers(path):
    if path.suffix == ".y4m":
        return np.frombuffer(path.read_bytes().partition(b"\n")[2], np.uint8)
    if path.suffix == ".csv":
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    return np.load(path)


def is_call(case):
    return "(" in case


def certified(case, tol=None):
    """The result of one of CERTIFIED, its objective in the result's units, and its gap."""
    if is_call(case):
        found = evaluate(case.format(f", tol={tol}" if tol else ""))
        return found.x, found.objective, found.gap
    report, x = run(case.format(f" --tol {tol}" if tol else ""))
    return x, report["objective"] * report.get("data_range", 1) ** 2, report["gap"]


def uncertified(case):
    return np.asarray(evaluate(case)) if is_call(case) else run(case)[1]


def public_names():
    """Everything that may be imported, by its dotted name."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (tvtool, prox_tv)
        for name in module.__all__
    }


def arguments(function):
    """For each argument, its position if it has one, and its default if it has one."""
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_"):
            facts = found[parameter.name] = {}
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                facts["position"] = position
            if parameter.default is not parameter.empty:
                facts["default"] = repr(parameter.default)
    return found


def attributes(thing):
    """Each public attribute, with its arguments if it is one of tvtool's methods."""
    values = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    return {
        name: arguments(value) if inspect.ismethod(value) else {}
        for name, value in values.items()
        if not inspect.isbuiltin(value)
    }


def flags(name):
    """For each spelling of each of a command's options, how it is used."""
    command = group.get_command(click.Context(group), name)
    context = click.Context(command, info_name=name)
    found = {}
    for option in command.params:
        if isinstance(option, click.Option):
            words = [item.value for item in option.shell_complete(context, "") if item.value]
            default = option.to_info_dict()["default"]
            facts = {"switch": option.is_flag, "repeatable": option.multiple}
            facts |= {"required": option.required, "choices": words}
            facts |= {} if default is None else {"default": repr(default)}
            found |= dict.fromkeys(option.opts + option.secondary_opts, facts)
    return found


def record():
    functions = {
        name: f for name, f in public_names().items() if f is not tvtool.ConvergenceWarning
    }
    interface = {
        "version": tvtool.__version__,
        "names": list(public_names()),
        "functions": {name: arguments(function) for name, function in functions.items()},
        "objects": {call: attributes(evaluate(call)) for call in OBJECTS},
        "commands": {name: flags(name) for name in group.list_commands(click.Context(group))},
        "reports": {command: list(run(command)[0]) for command in REPORTS},
    }
    INTERFACE.write_text(_laid_out(interface) + "\n", encoding="utf-8")
    results = {case: certified(case, RECORDED_TOL)[0] for case in CERTIFIED}
    np.savez_compressed(RESULTS, **results, **{case: uncertified(case) for case in UNCERTIFIED})


def _laid_out(value, depth=0):
    """JSON with a line for each argument or flag."""
    if not isinstance(value, dict) or not value or depth == 3:
        return json.dumps(value)
    indent = "\n" + " " * (depth + 1)
    items = (f"{json.dumps(key)}: {_laid_out(item, depth + 1)}" for key, item in value.items())
    return "{" + indent + f",{indent}".join(items) + indent[:-1] + "}"


if __name__ == "__main__":
    record()

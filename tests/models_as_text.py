"""Verifies models that a test writes out, and reads their UPPAAL output back."""

from textwrap import dedent

from tests.support import candle, verify


def write_model(path, text, claims=()):
    path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    if claims:
        lines = (f"p{number} : {claim}\n" for number, claim in enumerate(claims))
        path.with_suffix(".props").write_text("".join(lines), encoding="utf-8")
    return path


def answers(path, text, *claims):
    """For each claim, its best and worst case if it has them, else its value, else its verdict."""
    names = [f"p{number}" for number in range(len(claims))]
    results = verify(write_model(path, text, claims), *(f"--only={name}" for name in names))
    return [_answer(results[name]) for name in names]


def _answer(result):
    if "worst_us" in result:
        return result["best_us"], result["worst_us"]
    return result.get("value", "vacuous" if result.get("vacuous") else result["verdict"])


def mistakes(path, text, *claims):
    """The diagnostics, without the file's folder."""
    status, _, err = candle("check", write_model(path, text, claims))
    assert status == 2, err
    return err.replace(f"{path.parent}/", "")


def assert_reads_back(path, results, folder):
    assert candle("generate", path, "-o", folder)[0] == 0
    for name, result in results.items():
        queries = verify(folder / "models" / f"{name}.xml")
        if "worst_us" in result:
            assert queries["q2"]["value"] == result["worst_us"], name
            assert queries["q3"]["value"] == result["best_us"], name
        else:
            assert queries["q1"]["verdict"] == result["verdict"], name

from scripts.measure import ROOT


def test_the_trace_is_the_one_in_the_manual(run):
    done = run("solve m.mps --method classic --trace --quiet")
    assert done.exit_code == 0 and "objective  27\n" in done.stdout
    assert done.stderr.startswith("step 1: objective 4 + 30 M\n  triples (0,0,0) (1,1,1) (2,2,2)\n")
    assert done.stderr in (ROOT / "docs/method.md").read_text()


def test_only_the_classic_method_has_a_trace(run):
    refused = run("solve m.mps --trace")
    assert refused.exit_code == 2 and "--method classic" in refused.stderr

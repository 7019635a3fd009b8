from bayes_logbekk.core.progress import pass_progress, progress_bar, showing_progress


def shown(capsys, periods, n):
    with pass_progress("A pass", periods, n) as advance:
        advance(periods)
    return "A pass" in capsys.readouterr().err


def test_only_a_long_pass_shows_a_bar_and_never_under_another(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert not shown(capsys, 2000, 400)
    with showing_progress(True):
        assert shown(capsys, 2000, 400)
        assert not shown(capsys, 2000, 10)
        with progress_bar("Outer", 1, show=True):
            assert not shown(capsys, 2000, 400)

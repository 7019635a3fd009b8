"""Draw the README's figure: ``python docs/images/overview.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import bayes_logbekk as lb

fit = lb.LogBEKK.named("robust").fit(lb.example(), random_seed=1)
forecast = fit.forecast(horizon=12, quantity="volatility", random_seed=1)

figure, axes = plt.subplots(2, 2, figsize=(10, 5.4), width_ratios=(2, 1), layout="constrained")
lb.plot_fitted(fit, assets="SP500", ax=axes[0, 0])
lb.plot_forecast(forecast, fit=fit, assets="SP500", ax=axes[0, 1])
lb.plot_fitted(fit, quantity="correlation", assets=["SP500", "WTI"], ax=axes[1, 0])
lb.plot_posterior(lb.LogBEKK().fit(fit.cov, random_seed=1), assets="SP500", ax=axes[1, 1])

titles = [
    "S&P 500: monthly volatility in percent, one step ahead",
    "The next twelve months",
    "S&P 500 and crude oil: correlation",
    "The paper's model: a posterior",
]
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
axes[1, 0].get_legend().remove()
axes[0, 0].set_ylim(1, 50)
axes[1, 1].set(xlim=(0.35, 0.85), ylim=(0.1, 0.68))

path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=160)
# A palette makes the file far smaller.
Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)

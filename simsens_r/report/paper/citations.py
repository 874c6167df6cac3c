"""The papers that a methods paragraph can cite, by the words that cite them."""

PAPERS = {
    "Azen and Budescu 2003": (
        "Azen, R. and Budescu, D. V. (2003). The dominance analysis approach for comparing predictors in "
        "multiple regression. Psychological Methods 8, 129–148."
    ),
    "Gastwirth et al. 1998": (
        "Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (1998). Dual and simultaneous sensitivity "
        "analysis for matched pairs. Biometrika 85, 907–920."
    ),
    "Gastwirth et al. 2000": (
        "Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2000). Asymptotic separability in "
        "sensitivity analysis. Journal of the Royal Statistical Society, Series B 62, 545–555."
    ),
    "Hansen and Klopfer 2006": (
        "Hansen, B. B. and Klopfer, S. O. (2006). Optimal full matching and related designs via network "
        "flows. Journal of Computational and Graphical Statistics 15, 609–627."
    ),
    "Rosenbaum 1987": (
        "Rosenbaum, P. R. (1987). Sensitivity analysis for certain permutation inferences in matched "
        "observational studies. Biometrika 74, 13–26."
    ),
    "Rosenbaum 1991": (
        "Rosenbaum, P. R. (1991). A characterization of optimal designs for observational studies. Journal "
        "of the Royal Statistical Society, Series B 53, 597–610."
    ),
    "Rosenbaum 2018": (
        "Rosenbaum, P. R. (2018). Sensitivity analysis for stratified comparisons in an observational study "
        "of the effect of smoking on homocysteine levels. Annals of Applied Statistics 12, 2312–2334."
    ),
    "Small et al. 2009": (
        "Small, D., Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2009). Simultaneous sensitivity "
        "analysis for observational studies using full matching or matching with multiple controls. "
        "Statistics and Its Interface 2, 203–211."
    ),
    "Zhang and Small 2020": (
        "Zhang, B. and Small, D. S. (2020). A calibrated sensitivity analysis for matched observational "
        "studies with application to the effect of second-hand smoke exposure on blood lead levels in "
        "children. Journal of the Royal Statistical Society, Series C 69(5). doi:10.1111/rssc.12443."
    ),
}

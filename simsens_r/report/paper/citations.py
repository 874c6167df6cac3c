"""Where a method comes from: a paper, known by the words that cite it, or this package."""


class Own(str):
    """Among the sentences of the methods, the name of a part that no paper describes."""


PAPERS = {
    "Azen and Budescu 2003": (
        "Azen, R. and Budescu, D. V. (2003). The dominance analysis approach for comparing predictors in "
        "multiple regression. Psychological Methods 8, 129–148."
    ),
    "Fogarty 2018": (
        "Fogarty, C. B. (2018). On mitigating the analytical limitations of finely stratified experiments. "
        "Journal of the Royal Statistical Society, Series B 80, 1035–1056."
    ),
    "Fogarty 2020": (
        "Fogarty, C. B. (2020). Studentized sensitivity analysis for the sample average treatment effect in "
        "paired observational studies. Journal of the American Statistical Association 115. "
        "doi:10.1080/01621459.2019.1632072."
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
    "Hsu and Small 2013": (
        "Hsu, J. Y. and Small, D. S. (2013). Calibrating sensitivity analyses to observed covariates in "
        "observational studies. Biometrics 69, 803–811."
    ),
    "Mantel and Haenszel 1959": (
        "Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from retrospective "
        "studies of disease. Journal of the National Cancer Institute 22, 719–748."
    ),
    "O'Brien and Fleming 1987": (
        "O'Brien, P. C. and Fleming, T. R. (1987). A paired Prentice-Wilcoxon test for censored paired data. "
        "Biometrics 43, 169–180."
    ),
    "Pimentel et al. 2015": (
        "Pimentel, S. D., Kelz, R. R., Silber, J. H. and Rosenbaum, P. R. (2015). Large, sparse optimal "
        "matching with refined covariate balance in an observational study of the health outcomes produced "
        "by new surgeons. Journal of the American Statistical Association 110, 515–527."
    ),
    "Rosenbaum 1987": (
        "Rosenbaum, P. R. (1987). Sensitivity analysis for certain permutation inferences in matched "
        "observational studies. Biometrika 74, 13–26."
    ),
    "Rosenbaum 1991": (
        "Rosenbaum, P. R. (1991). A characterization of optimal designs for observational studies. Journal "
        "of the Royal Statistical Society, Series B 53, 597–610."
    ),
    "Rosenbaum 2002": (
        "Rosenbaum, P. R. (2002). Covariance adjustment in randomized experiments and observational studies. "
        "Statistical Science 17, 286–327."
    ),
    "Rosenbaum 2012a": (
        "Rosenbaum, P. R. (2012a). Optimal matching of an optimally chosen subset in observational studies. "
        "Journal of Computational and Graphical Statistics 21, 57–71."
    ),
    "Rosenbaum 2018": (
        "Rosenbaum, P. R. (2018). Sensitivity analysis for stratified comparisons in an observational study "
        "of the effect of smoking on homocysteine levels. Annals of Applied Statistics 12, 2312–2334."
    ),
    "Rosenbaum 2024": (
        "Rosenbaum, P. R. (2024). Bahadur efficiency of observational block designs. Journal of the "
        "American Statistical Association 119, 1871–1881."
    ),
    "Rosenbaum et al. 2007": (
        "Rosenbaum, P. R., Ross, R. N. and Silber, J. H. (2007). Minimum distance matched sampling with fine "
        "balance in an observational study of treatment for ovarian cancer. Journal of the American "
        "Statistical Association 102, 75–83."
    ),
    "Small et al. 2009": (
        "Small, D., Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2009). Simultaneous sensitivity "
        "analysis for observational studies using full matching or matching with multiple controls. "
        "Statistics and Its Interface 2, 203–211."
    ),
    "VanderWeele and Ding 2017": (
        "VanderWeele, T. J. and Ding, P. (2017). Sensitivity analysis in observational research: introducing "
        "the E-value. Annals of Internal Medicine 167, 268–274."
    ),
    "Yang et al. 2012": (
        "Yang, D., Small, D. S., Silber, J. H. and Rosenbaum, P. R. (2012). Optimal matching with minimal "
        "deviation from fine balance in a study of obesity and surgical outcomes. Biometrics 68, 628–636."
    ),
    "Yu and Rosenbaum 2019": (
        "Yu, R. and Rosenbaum, P. R. (2019). Directional penalties for optimal matching in observational "
        "studies. Biometrics 75, 1380–1390."
    ),
    "Zhang and Small 2020": (
        "Zhang, B. and Small, D. S. (2020). A calibrated sensitivity analysis for matched observational "
        "studies with application to the effect of second-hand smoke exposure on blood lead levels in "
        "children. Journal of the Royal Statistical Society, Series C 69(5). doi:10.1111/rssc.12443."
    ),
}

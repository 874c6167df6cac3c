# Writes small made-up files with labels, times and odd objects, with R and haven. Run it in this folder.
library(haven)

titled <- data.frame(z = c(1, 0, 1, 0), y = c(2.5, 3.5, 1, 4), x = c(1, 1, 3, 4))
attr(titled$z, "label") <- "quitting smoking"
attr(titled$y, "label") <- "Größe (cm)"
write_dta(titled, "titled.dta")
write_sav(titled, "titled.sav")
write_xpt(titled, "titled.xpt")
saveRDS(titled, "titled.rds")
saveRDS(foreign::read.spss("titled.sav", to.data.frame = TRUE), "titled_by_foreign.rds")

# Times and dates at their extremes. Each program stores a count, which a display format gives its meaning.
hours <- c(1, 25, -2, NA)
days <- as.numeric(as.Date(c("2020-02-29", "9999-12-31", NA, NA)))
days[3] <- 7e7
write_sav(data.frame(
  stay = structure(hours * 3600, format.spss = "TIME8"), seen = structure((days + 141428) * 86400, format.spss = "EDATE10")
), "times.sav")
write_dta(data.frame(
  stay = structure(hours * 3600e3, format.stata = "%tcHH:MM"), seen = structure(days + 3653, format.stata = "%td")
), "times.dta")
sas <- data.frame(stay = structure(hours * 3600, format.sas = "TIME"), seen = structure(days + 3653, format.sas = "DATE"))
write_xpt(sas, "times.xpt")
saveRDS(data.frame(seen = structure(replace(days, 3, Inf), class = "Date")), "times.rds")

# A workspace with one object of each kind before the data.
study <- data.frame(z = rep(0:1, 3), y = c(1.5, 2, 3, 4, 5, 6))
code <- compiler::cmpfun(function(x, ...) if (x) sum(x, ...) else y ~ x)
others <- list(
  as.raw(1:3), 1i, globalenv(), baseenv(), .BaseNamespaceEnv, asNamespace("stats"), as.environment("package:stats"),
  new.env(), sum, `if`, quote(a), expression(1 + 2), new("externalptr"), getClass("numeric")@prototype, 1:2e9,
  setClass("Point", representation(x = "numeric"))(x = 1), reformulate(paste0("x", 1:2000))
)
fit <- glm(z ~ y, binomial, study)
save(code, others, fit, study, file = "workspace.RData", compress = "xz")
saveRDS(lm(y ~ z, study), "model.rds")
saveRDS(list(study = study, seed = 1), "listed.rds")

answers <- labelled_spss(c("a", "REF", "b", NA), c(refused = "REF"), na_values = "REF")
saveRDS(data.frame(answer = answers), "user_missing.rds")

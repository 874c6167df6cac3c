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

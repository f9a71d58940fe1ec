# Fay-Herriot with R sae: Rscript eblup_sae.R AREAS.csv OUT.csv. Prints the seconds.
suppressMessages(library(sae))
files <- commandArgs(trailingOnly = TRUE)
areas <- read.csv(files[1])
model <- reformulate(setdiff(names(areas), c("area", "direct", "variance")), "direct")
seconds <- system.time(fit <- mseFH(model, variance, data = areas))[["elapsed"]]
write.csv(data.frame(area = areas$area, estimate = fit$est$eblup[, 1], mse = fit$mse), files[2])
cat(seconds, "\n")

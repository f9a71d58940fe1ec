# The binomial logit-normal model in JAGS: one chain on each of CHAINS cores.
#   Rscript hb_jags.R DATA.csv DRAWS.bin CHAINS
# Writes float64 draws, chain by chain, of every proportion, beta and sigma. Prints the seconds taken.

arguments <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.csv(arguments[1]))
data <- list(cases = table[, 1], totals = table[, 2], x = table[, -(1:2)])

model <- "model {
  for (i in 1:length(totals)) {
    logit(p[i]) <- theta[i]
    theta[i] ~ dnorm(inprod(x[i, ], beta), precision)
    cases[i] ~ dbin(p[i], totals[i])
  }
  for (j in 1:length(x[1, ])) { beta[j] ~ dnorm(0, 1e-8) }
  precision ~ dgamma(0.01, 0.01)
  sigma <- 1 / sqrt(precision)
}"

chain <- function(seed, model, data) {
  start <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed, precision = 1)
  fit <- rjags::jags.model(textConnection(model), data, start, n.adapt = 200, quiet = TRUE)
  kept <- rjags::jags.samples(fit, c("p", "beta", "sigma"), 2000, progress.bar = "none")
  as.vector(rbind(kept$p[, , 1], kept$beta[, , 1], kept$sigma[, , 1]))
}

workers <- parallel::makeCluster(as.integer(arguments[3]))
seconds <- system.time(
  draws <- parallel::parLapply(workers, seq_along(workers), chain, model, data)
)[["elapsed"]]
parallel::stopCluster(workers)
writeBin(unlist(draws), arguments[2])
cat(seconds, "\n")

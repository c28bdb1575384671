# The figures that tests/test_gallery.py credits to R.
suppressMessages({ library(VGAM); library(gnm); library(survey) })
show <- function(label, ...) cat(label, ": ", paste(sprintf("%.10g", c(...)), collapse = " "), "\n", sep = "")
report <- function(label, fit) show(paste(label, "deviance, df"), deviance(fit), df.residual(fit))
given <- function(label, fit, wider) {
  show(paste(label, "deviance, df"), deviance(fit) - deviance(wider), df.residual(fit) - df.residual(wider))
}
gallery <- function(name, ...) read.csv(file.path("specs", name), ...)
position <- function(labels) match(labels, unique(labels))
set.seed(1)

rows <- transform(gallery("injuries.csv"), age = factor(age), night = 1 * (shift == "night"))
relative <- glm(injuries ~ age + night + offset(log(years)), poisson, rows)
report("rates relative", relative)
report("rates excess", glm(injuries ~ 0 + age:years + years:night, poisson("identity"), rows))
given("rates no_effect", update(relative, ~ . - night), relative)

litters <- gallery("litters.csv")
rows <- transform(litters, i = factor(size), j = treatment, k = depletions)
all_pairs <- glm(count ~ (i + j + k)^2, poisson, rows)
conditional <- glm(count ~ i * j + i * k, poisson, rows)
report("log-linear all_pairs", all_pairs)
given("log-linear no_treatment", conditional, all_pairs)
report("log-linear conditional", conditional)
report("log-linear linear_by_linear", glm(count ~ i * j + j * k + I(position(i) * position(k)), poisson, rows))

rows <- gallery("doses.csv")
links <- c(parallel = "logit", by_probit = "probit", by_cloglog = "cloglog")
y <- matrix(rows$count, ncol = 2, byrow = TRUE)
for (name in names(links)) {
  report(paste("logit", name), glm(y ~ compound + log(dose), binomial(links[[name]]), subset(rows, outcome == "dead")))
}

y <- matrix(litters$count, ncol = 3, byrow = TRUE)
families <- list(
  proportional_odds = cumulative(parallel = TRUE),
  cumulative_probit = cumulative("probitlink", parallel = TRUE),
  proportional_hazards = cumulative("clogloglink", parallel = TRUE),
  unequal_slopes = cumulative(),
  adjacent = acat(parallel = TRUE),
  continuation = sratio(parallel = TRUE)
)
rows <- subset(litters, depletions == "0")
for (name in names(families)) {
  report(paste("ordinal", name), vglm(y ~ treatment + size, families[[name]], rows, epsilon = 1e-11))
}

rows <- transform(gallery("schooling.csv"), i = factor(schooling), j = factor(reading))
report("association uniform", glm(count ~ i + j + I(position(i) * position(j)), poisson, rows))
report("association row_effects", glm(count ~ i + j + i:position(j), poisson, rows))
report("association row_column", gnm(count ~ i + j + Mult(i, j), family = poisson, data = rows, verbose = FALSE))

report("joint-and-marginal markov", glm(count ~ arm * month2 * (month1 + month3), poisson, gallery("visits.csv")))

# The counts of latent-classes.hyp. EM, from a class that tests positive and one that does not.
n <- c(118, 52, 33, 21, 27, 15, 14, 43, 19, 12, 10, 52, 9, 38, 71, 466)
positive <- as.matrix(expand.grid(d = 1:0, c = 1:0, b = 1:0, a = 1:0))
shares <- c(0.5, 0.5)
chances <- cbind(rep(0.8, 4), rep(0.2, 4))
for (step in 1:2000) {
  joint <- exp(positive %*% log(chances) + (1 - positive) %*% log(1 - chances)) %*% diag(shares)
  expected <- n * joint / rowSums(joint)
  shares <- colSums(expected) / sum(n)
  chances <- sweep(crossprod(positive, expected), 2, colSums(expected), "/")
}
df <- length(n) - length(chances) - length(shares)
show("latent-classes two_classes deviance, df", 2 * sum(n * log(n / sum(n) / rowSums(joint))), df)

report("off-diagonal quasi_independence", glm(count ~ right + left, poisson, subset(gallery("vision.csv"), right != left)))

# The counts of sparse.hyp, without the site that saw no effect.
y <- cbind(c(6, 14, 8, 13), c(34, 26, 32, 27))
report("sparse common_odds_ratio", glm(y ~ site + arm, binomial, expand.grid(arm = gl(2, 1), site = gl(2, 1))))

# The counts of profile.hyp.
treated <- c(1, 0)
relapse <- glm(cbind(c(2, 9), c(28, 21)) ~ treated, binomial)
show("profile odds_ratio limits", exp(suppressMessages(confint(relapse, "treated"))))

rows <- gallery("villages.csv", na.strings = "")
rows <- transform(rows, smoker = 1 * (smokes == "yes"), older = match(age, c("young", "middle", "old")))
design <- svydesign(~village, strata = ~region, weights = ~weight, data = rows, nest = TRUE)
trend <- svyglm(smoker ~ sex + older, design, family = quasibinomial, control = glm.control(epsilon = 1e-14))
show("survey trend older, error", coef(summary(trend))["older", 1:2])
overall <- svymean(~smoker, design, na.rm = TRUE)
show("survey overall, error", coef(overall), SE(overall))

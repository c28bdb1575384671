# The figures that tests/sampling/test_survey.py credits to R.
suppressMessages(library(survey))
show <- function(label, ...) cat(label, ": ", paste(sprintf("%.10g", c(...)), collapse = " "), "\n", sep = "")
tight <- glm.control(epsilon = 1e-14, maxit = 100)
slope <- function(fit) coef(summary(fit))["older", 1:2]

rows <- read.csv("specs/villages.csv", na.strings = "")
rows$age <- factor(rows$age, c("young", "middle", "old"))
rows$health <- factor(rows$health, c("poor", "fair", "good"))
rows <- transform(rows, y = 1 * (smokes == "yes"), men = 1 * (sex == "men"), older = as.integer(age), one = 1)
whole <- svydesign(~village, strata = ~region, weights = ~weight, data = rows, nest = TRUE)
designs <- list(
  "weights, strata, clusters" = whole,
  "weights" = svydesign(~1, weights = ~weight, data = rows),
  "strata" = svydesign(~1, strata = ~region, weights = ~one, data = rows),
  "clusters" = svydesign(~village, weights = ~one, data = rows),
  "weights, strata" = svydesign(~1, strata = ~region, weights = ~weight, data = rows)
)
smoking <- function(formula, design = whole, link = "logit", ...) {
  svyglm(formula, design, family = quasibinomial(link), control = tight, ...)
}
rao_scott <- function(label, design) {
  test <- svychisq(~ health + age, design)
  show(paste(label, "svychisq F, its df, p"), test$statistic, test$parameter[1], test$p.value)
}

for (name in names(designs)) {
  design <- designs[[name]]
  show(paste(name, "df"), degf(design))
  rao_scott(name, design)
  show(paste(name, "slope, error"), slope(smoking(y ~ men + older, design)))
  show(paste(name, "W for age"), regTermTest(smoking(y ~ age, design), ~age, df = Inf)$chisq)
  overall <- svymean(~y, design, na.rm = TRUE)
  show(paste(name, "mean, error"), coef(overall), SE(overall))
}

for (link in c("probit", "identity")) show(paste(link, "slope, error"), slope(smoking(y ~ men + older, link = link)))

independent <- svyloglin(~ health + age, whole)
show("svyloglin u[poor], error", coef(independent)[1], sqrt(vcov(independent)[1, 1]))

for (each in c("women", "men")) rao_scott(paste("within", each), subset(whole, sex == each))

# Effects that sum to zero, as in the spec's coding.
options(contrasts = c("contr.sum", "contr.poly"))
full <- smoking(y ~ sex * age)
for (term in c("sex", "age", "sex:age")) show(paste("W for", term), regTermTest(full, term, df = Inf)$chisq)

rao_scott("empty cell", update(whole, health = replace(health, health == "poor" & age == "young", NA)))

ratio <- regTermTest(svyglm(y ~ men, designs$clusters, family = quasibinomial), ~men, method = "LRT")
show("working likelihood ratio for sex", ratio$chisq / ratio$lambda)

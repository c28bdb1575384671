# The deviances that tests/methods/test_recipes.py expects of the models of tables in docs/recipes.md.
suppressMessages({ library(VGAM); library(gnm) })
set.seed(1)
litters <- transform(read.csv("specs/litters.csv"), i = factor(size), j = treatment, k = depletions)
y <- unclass(xtabs(count ~ i + k, litters))
j <- factor(rownames(y))
vision <- transform(read.csv("specs/vision.csv"), i = factor(right), j = factor(left))
square <- function(formula, rows = vision) gnm(formula, family = poisson, data = rows, verbose = FALSE)
doses <- read.csv("specs/doses.csv")
dead <- matrix(doses$count, ncol = 2, byrow = TRUE)
fits <- list(
  glm(count ~ i * j + i * k, poisson, litters),
  glm(count ~ (i + j + k)^2, poisson, litters),
  glm(dead ~ compound + log(dose), binomial, subset(doses, outcome == "dead")),
  vglm(y ~ j, cumulative(parallel = TRUE)),
  vglm(y ~ j, acat(parallel = TRUE)),
  vglm(y ~ j, sratio(parallel = TRUE)),
  square(count ~ Symm(i, j)),
  square(count ~ i + j + Symm(i, j)),
  square(count ~ i + j + Diag(i, j)),
  square(count ~ i + j + Mult(i, j), transform(read.csv("specs/schooling.csv"), i = factor(schooling), j = factor(reading)))
)
print(sapply(fits, deviance), digits = 6)

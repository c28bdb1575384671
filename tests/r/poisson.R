# The figures that tests/sampling/test_poisson.py credits to R.
show <- function(label, ...) cat(label, ": ", paste(sprintf("%.10g", c(...)), collapse = " "), "\n", sep = "")
last <- function(fit) tail(coef(summary(fit)), 1)[1:2]
tight <- glm.control(epsilon = 1e-14, maxit = 100)

rows <- transform(read.csv("specs/injuries.csv"), night = 1 * (shift == "night"))
log_linear <- function(formula, data = rows) glm(formula, poisson, data, offset = log(years), control = tight)
relative <- log_linear(injuries ~ factor(age) + night)
fits <- list(
  relative = relative,
  excess = glm(injuries ~ 0 + factor(age):years + years:night, poisson("identity"), rows, control = tight),
  sqrt = glm(injuries ~ 0 + I(sqrt(years) * cbind(1, age, night)), poisson("sqrt"), rows, control = tight),
  exp = log_linear(injuries ~ age + night)
)
for (name in names(fits)) show(paste(name, "deviance, night, error"), deviance(fits[[name]]), last(fits[[name]]))

show("relative df, Pearson, log-likelihood", df.residual(relative), sum(resid(relative, "pearson")^2), logLik(relative))
show("relative first adjusted residual", rstandard(relative, type = "pearson")[1])
none <- anova(log_linear(injuries ~ factor(age)), relative, test = "Rao")
show("none given relative G2, score", none$Deviance[2], none$Rao[2])

# `confint` interpolates its profile, which is too coarse for the test's tolerance.
excess_deviance <- function(beta) {
  held <- glm(injuries ~ factor(age) + offset(log(years) + beta * night), poisson, rows, control = tight)
  deviance(held) - deviance(relative) - qchisq(0.95, 1)
}
limit <- function(side) uniroot(excess_deviance, last(relative)[1] + c(0, side), tol = 1e-12)$root
show("rate ratio profile limits", exp(c(limit(-1), limit(1))))

least_squares <- function(data) lm(log(injuries / years) ~ factor(age) + night, data, weights = injuries)
wald <- least_squares(rows)
show("relative Wald, night", deviance(wald), coef(wald)["night"])

plain <- glm(injuries ~ factor(age) + night, poisson, rows, control = tight)
show("without exposure deviance, night, error", deviance(plain), last(plain))

older <- subset(rows, age > 20)
wald <- least_squares(older)
ml <- log_linear(injuries ~ factor(age) + night, older)
show("without age 20 df, Wald", df.residual(wald), deviance(wald))
show("without age 20 df, deviance, night, error", df.residual(ml), deviance(ml), last(ml))

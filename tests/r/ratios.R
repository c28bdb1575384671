# The figures of specs/odds-ratios.hyp, of docs/ratios.md, and of the recipes for one row a subject.
d <- read.csv("specs/readmissions.csv")
d$y <- d$readmitted == "yes"
d$care <- factor(d$care, c("usual", "home"))
d$stage <- factor(d$stage)

gallery <- glm(y ~ care + stage + I(age / 10) + log2(crp), binomial, d)
print(exp(cbind(coef(gallery), confint.default(gallery))))
print(c(aic = AIC(gallery), bic = BIC(gallery), null_g2 = gallery$null.deviance - gallery$deviance))
risks <- fitted(gallery)
print(c(auc = unname(wilcox.test(risks[d$y], risks[!d$y])$statistic) / sum(d$y) / sum(!d$y)))
groups <- cut(risks, quantile(risks, 0:10 / 10), include.lowest = TRUE)
expected <- tapply(risks, groups, sum)
print(c(hosmer_lemeshow = sum((tapply(d$y, groups, sum) - expected)^2 / (expected * (1 - expected / table(groups))))))

fit <- glm(y ~ care + stage + age, binomial, d)
print(exp(cbind(coef(fit), confint.default(fit), suppressMessages(confint(fit)))))
print(drop1(fit, test = "LRT"))
print(predict(fit, data.frame(care = "home", stage = "2", age = 70), type = "response", se.fit = TRUE)[1:2])

# Predictive margins, with the delta method.
margin <- function(...) {
  x <- model.matrix(~ care + stage + age, transform(d, ...))
  p <- plogis(drop(x %*% coef(fit)))
  c(mean(p), colMeans(x * p * (1 - p)))
}
with_se <- function(m) c(estimate = m[[1]], se = sqrt(drop(m[-1] %*% vcov(fit) %*% m[-1])))
usual <- margin(care = factor("usual", levels(d$care)))
home <- margin(care = factor("home", levels(d$care)))
print(rbind(usual = with_se(usual), home = with_se(home), difference = with_se(home - usual)))
print(with_se((margin(age = age + 0.01) - margin(age = age - 0.01)) / 0.02))

# A natural spline spans the same curves as a restricted cubic spline with the same knots.
curved <- glm(y ~ care + stage + splines::ns(age, knots = c(58, 66), Boundary.knots = c(45, 80)), binomial, d)
print(anova(fit, curved, test = "LRT"))
at_age <- predict(curved, data.frame(care = "usual", stage = "1", age = c(50, 60, 70, 80)))
print(exp(at_age - at_age[2]))

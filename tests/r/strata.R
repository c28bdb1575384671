# The figures of tests/sampling/test_conditional.py and test_random_effects.py, on made-up counts.
suppressMessages(library(lme4))
counts <- c(11, 25, 10, 27, 16, 14, 7, 25, 2, 12, 1, 18, 6, 11, 2, 15, 1, 8, 0, 12)
tables <- array(counts, c(2, 2, 5))
exact <- mantelhaen.test(tables, exact = TRUE)
cat("common odds ratio and limits", exact$estimate, exact$conf.int, "p", exact$p.value, "\n")
cat("one-sided p", mantelhaen.test(tables, exact = TRUE, alternative = "greater")$p.value, "\n")

centres <- data.frame(yes = c(tables[1, , ]), no = c(tables[2, , ]), new = c(1, 0), k = rep(1:5, each = 2))
fit <- glmer(cbind(yes, no) ~ new + (1 | k), centres, binomial, nAGQ = 25)
cat("mu, t, s and the first two errors", fixef(fit), sqrt(VarCorr(fit)$k), sqrt(diag(vcov(fit))), "\n")

# The gallery's specs, for tests/test_gallery.py.
suppressMessages(library(survival))
sets <- read.csv("specs/matched-sets.csv")
cat("matched-sets", exp(coef(clogit(I(case == "yes") ~ smoker + bmi + strata(set), sets))), "\n")

inline <- function(spec) {
  cells <- matrix(scan(text = grep("^[0-9 ]+$", readLines(spec), value = TRUE), quiet = TRUE), ncol = 2, byrow = TRUE)
  data.frame(yes = cells[, 1], no = cells[, 2], new = c(1, 0), k = factor(rep(seq_len(nrow(cells) / 2), each = 2)))
}
fit <- glmer(cbind(yes, no) ~ new + (1 | k), inline("specs/random-centres.hyp"), binomial, nAGQ = 25)
cat("random-centres", fixef(fit), sqrt(VarCorr(fit)$k), "\n")
tight <- glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9, maxfun = 1e5))
trials <- inline("specs/meta-analysis.hyp")
fit <- glmer(cbind(yes, no) ~ k + new + (0 + I(new - 0.5) | k), trials, binomial, tight, nAGQ = 25)
cat("meta-analysis", fixef(fit)["new"], sqrt(VarCorr(fit)$k), "\n")

answers <- read.csv("specs/answers.csv")
fit <- glmer(I(right == "yes") ~ 0 + item + (1 | pupil), answers, binomial, nAGQ = 25)
cat("rasch, marginal", -fixef(fit), sqrt(VarCorr(fit)$pupil), "\n")
hard <- -c(0, coef(clogit(I(right == "yes") ~ item + strata(pupil), answers)))
cat("rasch, conditional", hard - mean(hard), "\n")

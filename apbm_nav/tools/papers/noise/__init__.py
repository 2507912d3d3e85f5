"""Ala et al.: physics constrained learning of stochastic characteristics.

The sideslip filter and its training differ from the paper in these ways:

- The bicycle model is the standard one. The printed eq. 16 has wrong signs and lost terms.
- The loss has the NIS's distance from 1, since an infinite covariance would minimise the NIS.
- Labels are logarithms of variances, over their range. The physics terms would swamp variances.
- The network sees normalised means and products of 10 samples, and answers once in 100. So one
  model serves any noise level.
- An answer may exceed the paper's 10⁻³, because sliding tyres need more.
- The learning rate starts at 6·10⁻³, and `reproduce` trains for 4 epochs, to fit on a CPU.
- The shipped model adds ay, Qf and a loss on the state error. Front tyres slide first, and Qf lets
  the filter lean on the rear ones.
"""

from sfe_opt.market.market import Market

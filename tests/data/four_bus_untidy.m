function [grid] = four_bus_untidy()
% Synthetic: four_bus.m in every spelling that MATLAB allows for plain data.
%{
grid.bus = [9 9 9];
%}
define_constants;
grid = struct();
grid.version = "2"; grid.baseMVA = 1e2, unused = grid.baseMVA' * 2;
grid.bus_name = {'50% [north'; 'it''s ] here'; "a;b"; 'east ...'};
grid.bus = [1, 3, 0, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, .9; 2,2,6E1,10,0,0,1,1,0,220,1,1.1,0.9
    3	2	+1.7e+02	20	-0	0	1 ... the row goes on ]
    1 0 220 1 1.1 0.9 % a comment with 'quotes and ]

    % 5 1 1000 0 0 0 1 1 0 220 1 1.1 0.9;
    4. 1 90.... and so does this one
    NaN 0 0 1 1 0 220 1 1.1 0.9;;];
grid.gen = ...
  [ 1 0 0 Inf -Inf 1 100 1 3d2 0
    2 0 0 inf -inf 1 100 1 120 0,
    3 0 0 50 -50 1 100 1 200 0 ]
grid.branch = [
    1 2 0.01 0.10 0 250 0 0 0 0 1; # a comment as Octave writes it
    2 3 0.01 0.15 0 250 0 0 1 0 1;
    3 4 0.01 0.12 0 250 0 0 0 0 1;
    4 1 0.01 0.20 0 250 0 0 0 0 1;
    1 3 0.01 8e-2 0  90 0 0 0 0 1;
];
grid.gencost = [2 0 0 3 0.01 10 0 0; 2 0 0 4 0 0.04 22 0; 2 0 0 3 0.03 35 0 0];
end

; A try costs 2 and works half the time, so the goal costs 4. Once stuck, the cost is infinite.
(define (domain tries)
  (:predicates (done) (stuck))
  (:action try
    :precondition (not (stuck))
    :effect (and (increase (total-cost) 2) (probabilistic 1/2 (done)))))
(define (problem risky) (:domain tries)
  (:init (probabilistic 1/10 (stuck)))
  (:goal (done))
  (:metric minimize (total-cost)))

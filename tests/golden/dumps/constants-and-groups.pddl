; `road` is constant, the island is out of reach, and `at` holds for one place.
(define (domain roads)
  (:predicates (at ?p) (road ?p ?q))
  (:functions (toll ?p))
  (:action drive
    :parameters (?p ?q)
    :precondition (and (at ?p) (road ?p ?q))
    :effect (and (not (at ?p)) (at ?q) (increase (total-cost) (toll ?q)))))
(define (problem home) (:domain roads)
  (:objects a b c island)
  (:init (at a) (road a b) (road b c) (road island a) (= (toll b) 2) (= (toll c) 3))
  (:goal (at c))
  (:metric minimize (total-cost)))

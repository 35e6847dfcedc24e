; The places form a group, and one draw changes both it and `flat`. The goal has chance 3/4 * 3/4.
(define (domain road)
  (:predicates (at ?p) (next ?p ?q) (flat))
  (:action drive
    :parameters (?p ?q)
    :precondition (and (at ?p) (next ?p ?q) (not (flat)))
    :effect (probabilistic 3/4 (and (not (at ?p)) (at ?q)) 1/4 (flat))))
(define (problem trip) (:domain road)
  (:objects a b c)
  (:init (at a) (next a b) (next b c))
  (:goal (at c)))

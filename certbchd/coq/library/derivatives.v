(** Derivatives of terms, and the terms for brackets, the divergence and the LMI. *)

Definition outer f u :=
  match f with
  | Inv => Neg (Pow (App Inv u) 2) | Exp => App Exp u | Ln => App Inv u
  | Sqrt => Mul (Lit (1 # 2)) (App Inv (App Sqrt u))
  | Sin => App Cos u | Cos => Neg (App Sin u) | Atan => App Inv (Add (Lit 1) (Pow u 2))
  end.
Fixpoint D j t :=
  if uses (Nat.eqb j) t then
    match t with
    | Add a b => Add (D j a) (D j b) | Mul a b => Add (Mul (D j a) b) (Mul a (D j b)) | Neg a => Neg (D j a)
    | Pow a k => Mul (Mul (Lit (Z.of_nat k # 1)) (D j a)) (Pow a (pred k)) | App f a => Mul (D j a) (outer f a)
    | _ => Lit 1
    end
  else Lit 0.

(* A term is smooth where all its guards are positive. *)
Definition guard f u := match f with Inv => [Pow u 2] | Ln | Sqrt => [u] | _ => [] end.
Fixpoint guards t :=
  match t with
  | Add a b | Mul a b => guards a ++ guards b
  | Neg a | Pow a _ => guards a
  | App f a => if varies a then guard f a ++ guards a else []
  | _ => []
  end.
Definition regular (G : list term) x := forall g, In g G -> 0 < eval g x.
Definition guarded G t := forallb (fun g => existsb (alike g) G) (guards t).
Lemma guarded_spec G t x : guarded G t = true -> regular G x -> regular (guards t) x.
Proof.
  intros H R g Hg. destruct (proj1 (existsb_exists _ _) (all_spec H g Hg)) as [h [Hh E]].
  rewrite (alike_spec _ _ x E). auto.
Qed.
Lemma all_guarded {G ts} : forallb (guarded G) ts = true -> forall k, guarded G (item ts k) = true.
Proof. intros H k. unfold item. destruct (nth_in_or_default k ts (Lit 0)) as [E| ->]; auto. exact (all_spec H _ E). Qed.
Definition positives G := map (Fact Less (Lit 0)) G.
Lemma regular_facts G x : all_hold (positives G) x -> regular G x.
Proof. intros H g Hg. exact (proj1 (all_hold_in _ _) H _ (in_map _ _ _ Hg)). Qed.

Lemma outer_spec f u x : regular (guard f u) x -> is_derive (meaning f) (eval u x) (eval (outer f u) x).
Proof.
  intros H. destruct f; simpl; try specialize (H _ (or_introl eq_refl)); simpl in H; unfold numeral, Q2R; simpl.
  all: auto_derive; auto; try nra; field; try nra. apply Rgt_not_eq, sqrt_lt_R0, H.
Qed.
Lemma uses_varies chosen t : uses chosen t = true -> varies t = true.
Proof.
  unfold varies. induction t; simpl; auto; intros H.
  all: destruct (uses chosen t1); [now rewrite IHt1 | rewrite IHt2; auto; now destruct (uses _ t1)].
Qed.
Lemma D_spec j x s t :
  regular (guards t) (moved x j s) -> is_derive (fun r => eval t (moved x j r)) s (eval (D j t) (moved x j s)).
Proof.
  assert (C : forall t, uses (Nat.eqb j) t = false -> is_derive (fun r => eval t (moved x j r)) s 0).
  { intros u H. apply (is_derive_ext (fun _ => eval u x)). 2: apply @is_derive_const.
    intros r. apply (unused _ _ _ _ H). intros k E. unfold moved. now rewrite Nat.eqb_sym, E. }
  assert (S : forall a b y, regular (a ++ b) y -> regular a y /\ regular b y).
  { intros a b y H. split; intros g Hg; apply H, in_or_app; auto. }
  induction t; intros H; cbn [D]; destruct (uses _ _) eqn:E; try exact (C _ E); try easy; simpl in *.
  - unfold moved. rewrite Nat.eqb_sym, E. apply @is_derive_id.
  - apply S in H. apply @is_derive_plus; tauto.
  - apply S in H. apply (Derive.is_derive_mult (fun r => eval t1 (moved x j r))); tauto.
  - apply @is_derive_opp; auto.
  - unfold numeral; simpl. rewrite <- INR_IZR_INZ. apply (is_derive_pow (fun r => eval t (moved x j r))); auto.
  - rewrite (uses_varies _ _ E) in H. apply S in H.
    apply (is_derive_comp (meaning f) (fun r => eval t (moved x j r))). now apply outer_spec. tauto.
Qed.
Lemma moved_id x j : moved x j (x j) = x.
Proof. extensionality k. unfold moved. destruct (Nat.eqb_spec k j); congruence. Qed.

Lemma regular_nearby j x G :
  (forall g, In g G -> regular (guards g) x) -> regular G x -> locally (x j) (fun s => regular G (moved x j s)).
Proof.
  induction G as [|g G IH]; intros S R. now apply filter_forall.
  apply (filter_imp (fun s => 0 < eval g (moved x j s) /\ regular G (moved x j s))). intros s [] h [<-|]; auto.
  apply filter_and. 2: apply IH; intros h Hh; [apply S | apply R]; now right.
  apply (ex_derive_continuous (fun s => eval g (moved x j s))).
  - eexists. apply D_spec. rewrite moved_id. apply S. now left.
  - apply open_gt. rewrite moved_id. apply R. now left.
Qed.

Section Forms.
Variables (G : list term) (n : nat).
Hypothesis G_guarded : forallb (guarded G) G = true.
Definition agrees (X : vector_field) ts := forall i, (i < n)%nat -> forall x, regular G x -> X x i = eval (item ts i) x.

Lemma partial_spec g t j x :
  guarded G t = true -> (forall y, regular G y -> g y = eval t y) -> regular G x -> partial j g x = eval (D j t) x.
Proof.
  intros H E R. apply is_derive_unique, (is_derive_ext_loc (fun s => eval t (moved x j s))).
  - apply (filter_imp (fun s => regular G (moved x j s))). intros; symmetry; auto.
    apply regular_nearby; auto. intros h Hh. exact (guarded_spec _ _ _ (all_spec G_guarded _ Hh) R).
  - generalize (D_spec j x (x j) t). rewrite moved_id. eauto using guarded_spec.
Qed.
Lemma jacobian_spec X ts x i j : agrees X ts -> forallb (guarded G) ts = true -> regular G x -> (i < n)%nat ->
  jacobian X x i j = eval (D j (item ts i)) x.
Proof. intros A H R Hi. apply partial_spec; auto using all_guarded. Qed.

Definition Along ts t := Total n (fun j => Mul (D j t) (item ts j)).
Lemma along_spec {X ts} : agrees X ts -> forall g t, guarded G t = true -> (forall y, regular G y -> g y = eval t y) ->
  forall x, regular G x -> along n X g x = eval (Along ts t) x.
Proof.
  intros A g t H E x R. unfold Along. rewrite eval_total. apply total_ext. intros j Hj. simpl.
  now rewrite (partial_spec g t), A.
Qed.
Lemma typed_form ts : agrees (field_of ts) ts.
Proof. intros i _ x _. apply field_item. Qed.
Lemma scaled_form {X ts} : agrees X ts -> forall c us,
  every n (fun i => same (Mul c (item ts i)) (item us i)) = true -> agrees (scaled (eval c) X) us.
Proof. intros A c us H i Hi x R. rewrite <- (same_spec (every_spec H i Hi)). unfold scaled. now rewrite A. Qed.
Lemma bracket_form {X Y ts us} : agrees X ts -> agrees Y us -> forall vs,
  forallb (guarded G) ts && forallb (guarded G) us &&
  every n (fun i => same (Sub (Along ts (item us i)) (Along us (item ts i))) (item vs i)) = true ->
  agrees (bracket n X Y) vs.
Proof.
  intros A B vs H i Hi x R. split_tests. rewrite <- (same_spec (every_spec H0 i Hi)). unfold bracket.
  rewrite (along_spec A _ (item us i)), (along_spec B _ (item ts i)); auto using all_guarded.
Qed.
Definition sums terms (f : nat -> term) :=
  forall i, (i < n)%nat -> forall x, regular G x -> combination terms x i = eval (f i) x.
Lemma sums_none : sums [] (fun _ => Lit 0).
Proof. easy. Qed.
Lemma sums_more (c : Q) {X ts terms f} : agrees X ts -> sums terms f ->
  sums ((numeral c, X) :: terms) (fun i => Add (Mul (Lit c) (item ts i)) (f i)).
Proof. intros A B i Hi x R. simpl. now rewrite <- A, <- B. Qed.
Lemma combination_form {terms f} : sums terms f -> forall us,
  every n (fun i => same (f i) (item us i)) = true -> agrees (combination terms) us.
Proof. intros A us H i Hi x R. rewrite <- (same_spec (every_spec H i Hi)). auto. Qed.

Lemma divergence_form {X ts} : agrees X ts -> forall t,
  forallb (guarded G) ts && same (Total n (fun i => D i (item ts i))) t = true ->
  forall x, regular G x -> divergence n X x = eval t x.
Proof.
  intros A t H x R. split_tests. rewrite <- (same_spec H0), eval_total. apply total_ext. auto using jacobian_spec.
Qed.
Lemma along_form {X ts} : agrees X ts -> forall g t, guarded G g && same (Along ts g) t = true ->
  forall x, regular G x -> along n X (eval g) x = eval t x.
Proof. intros A g t H x R. split_tests. rewrite <- (same_spec H0). now apply along_spec. Qed.

(* Multiples of u * / u - 1 cancel. *)
Definition Cancelling (us : list (term * term)) t :=
  fold_right (fun e => Add (Mul (fst e) (Sub (Mul (snd e) (App Inv (snd e))) (Lit 1)))) t us.
Lemma cancelled_form {g : point -> R} {s} : (forall x, regular G x -> g x = eval s x) -> forall us t,
  forallb (fun e => existsb (alike (Pow (snd e) 2)) G) us && same s (Cancelling us t) = true ->
  forall x, regular G x -> g x = eval t x.
Proof.
  intros E us t H x R. split_tests. rewrite E, (same_spec H0); auto. clear H0. induction us as [|[q u] us IH]; auto.
  cbn [forallb] in H. split_tests. rewrite <- IH; auto. destruct (proj1 (existsb_exists _ _) H) as [h [Hh A]].
  apply R in Hh. rewrite <- (alike_spec _ _ x A) in Hh. simpl in *. change (numeral 1) with 1. field. nra.
Qed.

Definition cell (rows : list (list term)) i j := item (nth i rows []) j.
Definition table_of rows x := table (map (map (fun t => eval t x)) rows).
Lemma table_cell rows x i j : table_of rows x i j = eval (cell rows i j) x.
Proof. unfold table_of, table. rewrite (map_nth (map (fun t => eval t x)) rows []). apply field_item. Qed.
Definition every_pair test := every n (fun i => every n (test i)).
Definition equal_arrays (A B : array) := forall i j, (i < n)%nat -> (j < n)%nat -> A i j = B i j.
Lemma pair_spec {test} : every_pair test = true -> forall i j, (i < n)%nat -> (j < n)%nat -> test i j = true.
Proof. intros H i j Hi. exact (every_spec (every_spec H i Hi) j). Qed.
Definition Lyapunov Q ts i j := Add
  (Total n (fun k => Add (Mul (cell Q i k) (D j (item ts k))) (Mul (D i (item ts k)) (cell Q k j))))
  (Along ts (cell Q i j)).
Lemma lyapunov_form {X ts} : agrees X ts -> forall Q L,
  forallb (guarded G) ts &&
  every_pair (fun i j => guarded G (cell Q i j) && same (Lyapunov Q ts i j) (cell L i j)) = true ->
  forall x, regular G x -> equal_arrays (lyapunov n (table_of Q) X x) (table_of L x).
Proof.
  intros A Q L H x R i j Hi Hj. split_tests. pose proof (pair_spec H0 i j Hi Hj) as P. simpl in P. split_tests.
  rewrite table_cell, <- (same_spec H2). unfold lyapunov. simpl. f_equal.
  - rewrite eval_total. apply total_ext. intros k Hk. simpl. now rewrite !table_cell, !(jacobian_spec X ts).
  - apply along_spec; auto using table_cell.
Qed.
End Forms.
